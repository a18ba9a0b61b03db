from controller.cli.client_command import Target, client_command
from controller.cli.client_requests import LoadArgument
from controller.cli.client_text import printable


@client_command
async def command(target: Target, load: LoadArgument) -> None:
    """Say where a load is."""
    found = await target.call("Locate", load)
    if found["place"]:
        verb = "is at" if found["certain"] else "was last confirmed at"
        text = f"{found['load']} {verb} {found['place']}, on carrier {found['carrier']}."
    else:
        text = (
            f"{found['load']} is missing, with carrier {found['carrier']}. See `slidegrid alarms`."
        )
    target.report(found, printable(text))
