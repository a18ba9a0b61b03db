"""Helpers for running the product as a user would."""

import socket
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
SLIDEGRID = [sys.executable, "-m", "controller.cli"]


def slidegrid(*words, **options):
    return subprocess.run(
        [*SLIDEGRID, *map(str, words)], capture_output=True, text=True, check=False, **options
    )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
