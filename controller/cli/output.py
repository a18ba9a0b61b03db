"""What commands share when they print."""

import json
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON for programs.")]

# Markup is off so that users' text stays text.
console = Console(markup=False, highlight=False, emoji=False)


def print_json(value: object) -> None:
    print(json.dumps(value), flush=True)


def progress_bar() -> Progress:
    """Drawn on standard error, and only on a terminal, so that it never mixes with results."""
    errors = Console(stderr=True)
    return Progress(
        console=errors, transient=True, redirect_stdout=False, disable=not errors.is_terminal
    )
