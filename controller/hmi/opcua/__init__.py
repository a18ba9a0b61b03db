"""The OPC UA server for operators and hosts, and its client. Internal."""

__all__: list[str] = []
