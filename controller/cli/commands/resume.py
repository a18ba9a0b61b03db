from controller.cli.client_command import Target, client_command


@client_command
async def command(target: Target) -> None:
    """End a pause."""
    await target.act("Resumed.", "Resume")
