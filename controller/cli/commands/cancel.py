from controller.cli.client_command import Target, client_command
from controller.cli.client_requests import RequestArgument, show_request


@client_command
async def command(target: Target, request_id: RequestArgument) -> None:
    """Withdraw an open request."""
    async with target.connect() as client:
        await client.call("Cancel", request_id)
        await show_request(target, client, request_id, wait=False)
