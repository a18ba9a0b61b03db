"""Published results, reproduced with real plans."""

__all__: list[str] = []
