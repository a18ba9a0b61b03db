"""Choosing the shape of a rack. Internal."""

__all__: list[str] = []
