"""Takes a password from anywhere but the command line, where other users could see it."""

import getpass
import sys

from controller.errors import UserError
from controller.files.text import decode

_MAX_BYTES = 4096


def ask_password(prompt: str, *, twice: bool = False) -> str:
    """From the terminal, or else the first line of standard input."""
    if not sys.stdin.isatty():
        password = decode(sys.stdin.buffer.read(_MAX_BYTES), "the password").partition("\n")[0]
        if not password:
            raise UserError("A password is needed. Run this in a terminal, or pipe it in.")
        return password
    password = getpass.getpass(f"{prompt}: ")
    if twice and getpass.getpass("Again: ") != password:
        raise UserError("The two passwords differ. Nothing was changed.")
    return password
