"""The entry point. Each module under `commands` is a command, and each package a group."""

import importlib
import io
import pkgutil
import sys
from importlib.metadata import version
from types import ModuleType
from typing import Annotated

import typer

from controller.cli import commands
from controller.errors import Exit, UserError


def build_app(package: ModuleType, words: list[str]) -> typer.Typer:
    """Import only the command that `words` names, so that each starts quickly."""
    app = typer.Typer(
        help=package.__doc__,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root_options if package is commands else lambda: None)
    found = {
        module.name.replace("_", "-"): module
        for module in pkgutil.iter_modules(package.__path__)
        if not module.name.startswith("_")
    }
    for name in words[:1] if words and words[0] in found else found:
        module = importlib.import_module(f"{package.__name__}.{found[name].name}")
        if found[name].ispkg:
            app.add_typer(build_app(module, words[1:]), name=name)
        else:
            app.command(name)(module.command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"slidegrid {version('slidegrid')}")
        raise typer.Exit


def _root_options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _allow_any_text() -> None:
    """An id must print, and survive `> file`, whatever the locale."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            as_is = stream.isatty() and stream.encoding != "ascii"
            stream.reconfigure(encoding=None if as_is else "utf-8", errors="backslashreplace")


def main(argv: list[str] | None = None) -> None:
    _allow_any_text()
    words = sys.argv[1:] if argv is None else argv
    try:
        build_app(commands, words)(words, prog_name="slidegrid")
    except UserError as error:
        print(f"slidegrid: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"slidegrid: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(Exit.FAILED)
