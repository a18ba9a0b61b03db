"""From a problem to a plan, with no I/O. Internal."""

__all__: list[str] = []
