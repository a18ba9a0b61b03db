"""Writes small files so that a crash leaves the old or the new, and never the wrong rights."""

import fcntl
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.errors import Exit, UserError
from controller.files.ownership import give_to_folder_owner

OWNER_ONLY = 0o600
OWNER_AND_GROUP = 0o640
EVERYONE = 0o644


def write_file(path: Path, data: bytes, mode: int) -> None:
    with _explained(path):
        _make_folder(path.parent)
        descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".draft-")
        try:
            with open(descriptor, "wb") as file:
                file.write(data)
                os.fchmod(descriptor, mode)
                file.flush()
                os.fsync(descriptor)
            give_to_folder_owner(Path(draft))
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)


def read_file(path: Path) -> bytes | None:
    """None if there is no such file."""
    with _explained(path):
        try:
            return path.read_bytes()
        except FileNotFoundError:
            return None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps two commands from losing each other's change."""
    with _explained(folder):
        _make_folder(folder)
        descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(mode=0o750, exist_ok=True)
        give_to_folder_owner(folder)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise UserError(
            f"{path}: permission denied. Use sudo, or for commands that only talk to the "
            "controller, join the group that owns its state folder.",
            Exit.DENIED,
        ) from None
