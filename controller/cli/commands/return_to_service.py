from controller.cli.client_command import EquipmentArgument, Target, client_command


@client_command
async def command(target: Target, equipment: EquipmentArgument) -> None:
    """Use a cell, lift, port or ring again."""
    await target.act(f"{equipment} is back in service.", "ReturnToService", equipment)
