"""Inject and repair faults in a running emulator."""

__all__: list[str] = []
