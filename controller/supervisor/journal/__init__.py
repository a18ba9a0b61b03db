"""The journal on disk. Internal."""

__all__: list[str] = []
