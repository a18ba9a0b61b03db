from typing import Annotated

import typer

from controller.cli.client_command import Target, client_command


@client_command
async def command(
    target: Target, level: Annotated[int, typer.Argument(help="Counted from 1.")]
) -> None:
    """Confirm every position that the PLC shows on a level, once you have checked them."""
    await target.act(f"Level {level} is confirmed.", "ConfirmLevel", level)
