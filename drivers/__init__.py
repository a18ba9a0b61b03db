"""The PLC contract and its links. Internal."""

__all__: list[str] = []
