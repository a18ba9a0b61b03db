"""Errors that reach a person as a message and an exit code, never as a traceback."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    BAD_INPUT = 2
    UNREACHABLE = 3
    DENIED = 4


class UserError(Exception):
    """Its message names the cause and the remedy."""

    def __init__(self, message: str, exit_code: Exit = Exit.BAD_INPUT) -> None:
        super().__init__(message)
        self.exit_code = exit_code
