"""The sheets of an xlsx file, as the text that a spreadsheet shows."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, time
from functools import partial
from typing import Any

import openpyxl

from controller.errors import UserError

MAX_UNPACKED_BYTES = 500_000_000

Lines = Iterator[tuple[int, list[str]]]


def read_sheets(data: bytes, source: str, max_rows: int) -> list[tuple[str, Callable[[], Lines]]]:
    """For each visible sheet, a name for messages and a way to go through its rows."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise UserError(f"{source}: unpacks to over the limit of {MAX_UNPACKED_BYTES:,} bytes.")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except UserError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise _damaged(source, error) from None
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    names = [f"{source}, sheet {sheet.title!r}" if sheets[1:] else source for sheet in sheets]
    return [
        (name, partial(_lines, sheet, name, max_rows))
        for name, sheet in zip(names, sheets, strict=True)
    ]


def _lines(sheet: Any, source: str, max_rows: int) -> Lines:
    # Some exporters record a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    try:
        for number, row in enumerate(sheet.iter_rows(), start=1):
            if number > max_rows:
                raise ValueError(f"more than {max_rows:,} rows")
            yield number, [_shown(cell) for cell in row]
    except Exception as error:
        raise _damaged(source, error) from None


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if value != int(value):
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{value:.15g}")
    # An id such as 007 is often the number 7 in the format 000.
    padded = re.fullmatch("0+", cell.number_format or "")
    return str(int(value)).zfill(len(padded[0]) if padded else 0)


def _damaged(source: str, error: Exception) -> UserError:
    return UserError(f"{source}: not a readable xlsx workbook ({error}). Save it as xlsx or CSV.")
