from controller.cli.client_command import Target, client_command


@client_command
async def command(target: Target) -> None:
    """Allow motion after a safety stop, and retry what had been given up."""
    await target.act("Reset.", "Reset")
