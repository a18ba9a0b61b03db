"""Write descriptions of a site for other tools."""

__all__: list[str] = []
