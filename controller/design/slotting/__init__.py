"""Which products share a bin, and where each bin lives (Mirzaei, chapters 3 and 4). Internal."""

__all__: list[str] = []
