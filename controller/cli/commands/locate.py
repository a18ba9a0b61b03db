from controller.cli.client_command import Target, client_command
from controller.cli.client_requests import LoadArgument
from controller.cli.client_text import printable


@client_command
async def command(target: Target, load: LoadArgument) -> None:
    """Say where a load is."""
    found = await target.call("Locate", load)
    verb = "is at" if found["certain"] else "was last confirmed at"
    target.report(
        found, printable(f"{found['load']} {verb} {found['place']}, on carrier {found['carrier']}.")
    )
