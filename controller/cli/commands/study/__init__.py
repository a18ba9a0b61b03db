"""Reproduce a published result with real plans, beside the paper's figures."""

__all__: list[str] = []
