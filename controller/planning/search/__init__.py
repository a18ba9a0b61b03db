"""The parts of the `auto` planner. docs/planning.md describes the method."""

__all__: list[str] = []
