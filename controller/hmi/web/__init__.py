"""The live view: a read-only page, `/healthz` and `/metrics`. Internal."""

__all__: list[str] = []
