"""The slidegrid command: the only place that wires the parts together. Internal."""

__all__: list[str] = []
