"""Who may connect: users, certificates and the local credential. Internal."""

__all__: list[str] = []
