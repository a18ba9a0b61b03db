import socket
import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def open_folder():
    """A short path that every user can enter, which pytest's own folders are not."""
    with tempfile.TemporaryDirectory(prefix="slidegrid-") as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.fixture
def manager(open_folder):
    """The socket on which systemd hears from a service."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(open_folder / "notify"))
        (open_folder / "notify").chmod(0o666)
        listener.settimeout(90)
        yield listener
