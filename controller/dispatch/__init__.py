"""From requests to planning problems and commands, with no I/O. Internal."""

__all__: list[str] = []
