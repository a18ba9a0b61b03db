"""The tables of the site file, one module each. Internal."""

__all__: list[str] = []
