import getpass
from typing import Annotated

import typer

EncodingOption = Annotated[str | None, typer.Option(help="Of a file that is not Unicode.")]


def local_user() -> str:
    try:
        return f"local:{getpass.getuser()}"
    except (KeyError, OSError):
        return "local:unknown"
