from typing import Annotated

import typer

from controller.cli.client_command import Target, client_command
from controller.cli.client_text import local_time, table


@client_command
async def command(
    target: Target,
    limit: Annotated[int, typer.Option(min=1, help="How many of the newest records.")] = 50,
) -> None:
    """List who did what, oldest first."""
    async with target.connect() as client:
        records = await client.history(limit)
    rows = [
        (local_time(x["at"]), x["user"], x["action"], x["subject"], x["detail"]) for x in records
    ]
    lines = table(("Time", "User", "Action", "Subject", "Detail"), rows)
    target.report({"records": records}, lines if records else "Nothing has happened yet.")
