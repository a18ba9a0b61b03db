"""Slidegrid, a controller for puzzle-based stores."""

__all__: list[str] = []
