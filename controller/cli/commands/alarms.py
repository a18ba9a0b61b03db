from controller.cli.client_command import Target, client_command
from controller.cli.client_text import alarm_lines


@client_command
async def command(target: Target) -> None:
    """List the active alarms, each with its remedy."""
    async with target.connect() as client:
        alarms = (await client.status())["alarms"]
    target.report({"alarms": alarms}, alarm_lines(alarms) or "No alarms.")
