"""The PLC contract, defined once for controller and emulator. Internal."""

__all__: list[str] = []
