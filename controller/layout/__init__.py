"""The site file, and the topology that follows from it. Internal."""

__all__: list[str] = []
