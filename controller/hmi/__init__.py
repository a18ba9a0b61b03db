"""What operators and hosts see: OPC UA, the live view, metrics. Internal."""

__all__: list[str] = []
