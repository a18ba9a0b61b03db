import sys
from typing import Annotated

import typer

from controller.cli.client_command import Target, client_command
from controller.cli.client_text import table
from controller.errors import UserError


@client_command
async def command(
    target: Target,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV: cell,carrier,load.")] = False,
) -> None:
    """List every load and its place."""
    from controller.files.tables import write_csv

    if as_csv and target.as_json:
        raise UserError("Choose one of --csv and --json.")
    async with target.connect() as client:
        found = await client.inventory()
    if as_csv:
        rows = [(each["place"], each["carrier"], each["load"]) for each in found]
        write_csv(sys.stdout, ("cell", "carrier", "load"), rows)
        return
    shown = [
        (each["load"], each["place"], each["carrier"], "" if each["certain"] else "unconfirmed")
        for each in found
    ]
    lines = table(("Load", "Place", "Carrier", ""), shown)
    target.report({"loads": found}, lines if found else "The rack holds no loads.")
