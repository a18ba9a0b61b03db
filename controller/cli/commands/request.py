from controller.cli.client_command import Target, client_command
from controller.cli.client_requests import RequestArgument, WaitFlag, show_request


@client_command
async def command(target: Target, request_id: RequestArgument, wait: WaitFlag = False) -> None:
    """Show how far a request has come."""
    async with target.connect() as client:
        await show_request(target, client, request_id, wait)
