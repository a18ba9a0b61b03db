"""Checks of a PLC and its rack against a site file. Internal."""

__all__: list[str] = []
