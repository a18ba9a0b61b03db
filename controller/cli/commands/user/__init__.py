"""Manage who may log in. Changes apply at once, to open sessions too."""

__all__: tuple[str, ...] = ()
