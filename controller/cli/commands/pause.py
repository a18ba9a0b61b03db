from controller.cli.client_command import Target, client_command


@client_command
async def command(target: Target) -> None:
    """Let running moves finish, and start no more."""
    await target.act("Paused. Running moves finish first; a pause is not a safety stop.", "Pause")
