"""Offline work: sizing, slotting and studies. Internal."""

__all__: list[str] = []
