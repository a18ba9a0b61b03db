"""Slidegrid runs a puzzle-based store: a rack with no aisles."""

__all__: list[str] = []
