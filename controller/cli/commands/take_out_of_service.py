from controller.cli.client_command import EquipmentArgument, Target, client_command


@client_command
async def command(target: Target, equipment: EquipmentArgument) -> None:
    """Stop using a cell, lift, port or ring."""
    await target.act(f"{equipment} is out of service.", "TakeOutOfService", equipment)
