"""Manage the OPC UA server's certificate, and which clients it trusts."""

__all__: tuple[str, ...] = ()
