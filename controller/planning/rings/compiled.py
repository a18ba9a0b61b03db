"""How the search's loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# No loop allocates, so reference counting is left out; it took a third of the time.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def entry(function: Function) -> Function:
    """Called from Python, and cached on disk with all that it calls."""
    return cast(Function, njit(cache=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Called only from compiled code."""
    options = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))


def argument(value: int) -> int:
    """A constant to pass to compiled code, which a plain one would have compiled again."""
    return cast(int, np.int64(value))
