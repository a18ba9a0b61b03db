"""Reading and writing the files that people bring. Internal."""

__all__: list[str] = []
