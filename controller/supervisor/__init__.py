"""Runs plans, journals, reconciles, recovers and raises alarms. Internal."""

__all__: list[str] = []
