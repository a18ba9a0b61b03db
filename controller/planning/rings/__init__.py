"""Planning on concentric rings that turn independently (Taylor and Gue 2014). Internal."""

__all__: list[str] = []
