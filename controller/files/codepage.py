"""Tables that a spreadsheet saved in a Windows code page, which the file does not name."""

import logging
import re

from controller.errors import UserError
from controller.files.text import decode, unicode_form

_COMMON = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "big5", "cp949"]
_WESTERN_SIGNS = "€°²³µ×£§®™½¼¾\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u201e"
_SAMPLE_BYTES = 50_000


def decode_table(data: bytes, source: str, encoding: str | None) -> str:
    """Western text is read, with a warning. Any other code page must be named."""
    if encoding or unicode_form(data):
        return decode(data, source, encoding)
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        first = error.start
    else:
        return decode(data, source)
    line = data.count(b"\n", 0, first) + 1
    sample = data[max(0, first - 200) : first + _SAMPLE_BYTES]
    words = [word for word in re.split(rb"[^A-Za-z\x80-\xff]+", sample) if not word.isascii()]
    if data[:first].isascii() and all(map(_is_western, words)):
        text = decode(data, source, "cp1252")
        logging.getLogger(__name__).warning(
            "%s: not UTF-8, so read as cp1252. If %r in row %d is misspelt, give --encoding.",
            *(source, words[0].decode("cp1252")[:40], line),
        )
        return text
    raise UserError(
        f"{source}: row {line} is not UTF-8. Save the file as UTF-8, "
        f"or name its encoding, such as --encoding {_likeliest(sample)}."
    )


def _is_western(word: bytes) -> bool:
    """Western accents stand among plain letters; other scripts make runs of high bytes."""
    text = word.decode("cp1252", "replace")
    is_utf8 = "\ufffd" not in word.decode("utf-8", "replace")
    is_run = re.search(rb"[\x80-\xff]{3}|^[\x80-\xff]{2}$", word)
    known = all(char.isalpha() or char in _WESTERN_SIGNS for char in text)
    return known and not is_utf8 and not is_run


def _likeliest(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_COMMON).best()
    return best.encoding if best else "cp1252"
