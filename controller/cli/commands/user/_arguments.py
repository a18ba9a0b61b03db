from typing import Annotated

import typer

ROLE_HELP = "viewer, host, operator or maintainer; each may do all that the one before may."
NameArgument = Annotated[str, typer.Argument(help="The user's name.")]
