"""Keeps text from becoming a spreadsheet formula, in a way that reading undoes."""

import re

# A spreadsheet set to another separator starts a new cell after a semicolon or a tab.
_CELL_START = r"(^|[;\t])"
_FORMULA = r"""(?=['" \r\n]*[=+\-@\uff1d\uff0b\uff0d\uff20])"""
_RISKY = re.compile(_CELL_START + _FORMULA)
_ESCAPED = re.compile(_CELL_START + "'" + _FORMULA)


def escape(text: str) -> str:
    return _RISKY.sub(r"\1'", text)


def unescape(text: str) -> str:
    return _ESCAPED.sub(r"\1", text) if "'" in text else text
