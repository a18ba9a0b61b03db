"""Back up and restore the journal, and export and import its inventory."""

__all__: tuple[str, ...] = ()
