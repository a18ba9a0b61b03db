"""A rack and its PLC, with faults. Internal."""

__all__: list[str] = []
