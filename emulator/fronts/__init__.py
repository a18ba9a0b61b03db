"""The emulator's servers on real sockets. Internal."""

__all__: list[str] = []
