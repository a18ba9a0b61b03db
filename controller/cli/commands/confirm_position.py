from typing import Annotated

import typer

from controller.cli.client_command import Target, client_command
from controller.errors import UserError


@client_command
async def command(
    target: Target,
    carrier: Annotated[int, typer.Argument(help="The carrier's number.")],
    place: Annotated[str, typer.Argument(help="A cell such as 2:3,4, or lift:NAME.")] = "",
    removed: Annotated[
        bool, typer.Option("--removed", help="It has left the rack, with any load on it.")
    ] = False,
) -> None:
    """Confirm where a carrier stands, once you have seen it there."""
    if removed == bool(place.strip()):
        raise UserError("Give the carrier's place, or --removed if it has left the rack.")
    done = f"Carrier {carrier} " + ("has left the rack." if removed else f"stands at {place}.")
    await target.act(done, "ConfirmPosition", carrier, place)
