from typing import Annotated

import typer

from controller.cli.client_command import Target, client_command
from controller.errors import UserError


@client_command
async def command(
    target: Target,
    alarm: Annotated[str | None, typer.Argument(help="As `slidegrid alarms` shows it.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every new alarm.")] = False,
) -> None:
    """Mark an alarm as seen. It stays until its cause has gone."""
    from controller.hmi.opcua.client import RefusalError

    if every == (alarm is not None):
        raise UserError("Name one alarm from `slidegrid alarms`, or give --all.")
    done = []
    async with target.connect() as client:
        active = (await client.status())["alarms"] if every else []
        for name in [x["alarm_id"] for x in active if not x["acknowledged"]] if every else [alarm]:
            try:
                await client.call("AcknowledgeAlarm", name)
                done.append(name)
            except RefusalError as error:
                # With --all, an alarm may end before its turn comes.
                if not every or error.status != "BadNotFound":
                    raise
    text = [f"Acknowledged {name}." for name in done]
    target.report({"acknowledged": done}, text or "No new alarms.")
