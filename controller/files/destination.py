"""Result files, checked before long work and replaced only when complete."""

import os
from collections.abc import Iterable
from pathlib import Path

from controller.errors import UserError


def check_destination(path: Path, others: Iterable[Path | None] = ()) -> None:
    """`others` are the command's other files, which the result must not overwrite."""
    if path.is_dir():
        raise UserError(f"{path}: is a folder. Name a file.")
    if not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UserError(f"{path}: cannot be written. Check that its folder exists and is yours.")
    if any(other and other.resolve() == path.resolve() for other in others):
        raise UserError(f"{path}: is named twice, and would be overwritten. Choose another name.")


def replace_text(path: Path, text: str) -> None:
    if path.exists() and not path.is_file():
        path.write_text(text, encoding="utf-8")
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
