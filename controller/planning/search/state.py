"""The state that every search shares, and the small compiled pieces that work on it.

A state is a row of tokens: the wanted loads, then the escorts, then the busy cells. Plain carriers
are all alike, so they need no token.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast
from zlib import crc32

import numpy as np
from numba import njit
from numpy.typing import DTypeLike, NDArray

from controller.planning.search.weights import WEIGHTS

Array: TypeAlias = NDArray[Any]
# One element of a structured array. Compiled code reads and writes its fields in place.
Record: TypeAlias = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Python allocates every array, so reference counts would only slow compiling and running.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PART_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_COMPILED_PARTS = ("state.py", "geometry.py", "route.py", "options.py", "tour.py", "rollout.py")
_EDITION = crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _COMPILED_PARTS))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    # Numba's cache notices changes only to the kernel's own file, but it goes by this name too.
    function.__qualname__ += f"_{_EDITION:08x}"
    return cast(_Function, njit(nogil=True, cache=True, **_OPTIONS)(function))


def part(function: _Function) -> _Function:
    """Compile a function that only kernels call. It is cached inside them."""
    return cast(_Function, njit(**_PART_OPTIONS)(function))


def record(**fields: DTypeLike) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


# Kinds of token. A load's token turns into HELD or ESCORT when it is handed over.
HELD, ESCORT, STAYER, LEAVER = range(4)
NO_HEADING = -1
FAR = 1 << 24
# A rank is a cost and its tie-break in one number.
COST_UNIT = 1 << 30
NO_RANK = 1 << 62
# Numba compiles a function once more for a literal argument, so counters start from this.
ZERO = cast(int, np.int64(0))

# `since` is the last step in which the token moved or is held. `heading` is the direction in which
# an escort's last slide moved the carriers. `ports` picks a load's row of the guide.
TOKEN = record(cell="i4", since="i4", hold="i4", ports="i2", kind="i1", heading="i1")
SPOT = record(x="i4", y="i4", usable="i4")
# Slides form a tree: each plan under construction is the chain of `previous` from its last slide.
SLIDE = record(previous="i4", step="i4", start="i4", end="i4")

JOB = record(
    # The problem. Under single motion `tick` is 2: a phase for walking, then one for a load's move.
    stride="i8",
    cells="i8",
    loads="i8",
    tick="i8",
    longest="i8",
    drives="i8",
    lone="i8",
    # The pass.
    width="i8",
    choices="i8",
    horizon="i8",
    patience="i8",
    stall="i8",
    weight=WEIGHTS,
    cell_bits="i8",
    # The beam narrows to `room` so that this many layers fit into the work allowed.
    layers="i8",
    allowed_ns="i8",
    # Its progress, kept here so that it can pause.
    now="i8",
    turn="i8",
    layer="i8",
    states="i8",
    expanded="i8",
    kept="i8",
    options="i8",
    queued="i8",
    slides="i8",
    routes="i8",
    nearest="i8",
    nearest_at="i8",
    crowded="i8",
    work_ns="i8",
    room="i8",
    widths="i8",
    escorts_end="i8",
    ports_start="i8",
    bound="i8",
    # The best plan so far.
    best_rank="i8",
    best_slide="i8",
    best_layer="i8",
)


@part
def offset(job: Record, direction: int) -> int:
    """Directions 0 to 3 are +x, +y, −x and −y."""
    size: int = job.stride if direction & 1 else 1
    return -size if direction & 2 else size


@part
def push(heap: Array, size: int, key: int) -> None:
    while size and heap[(size - 1) >> 1] > key:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = key


@part
def pop(heap: Array, size: int) -> int:
    least: int = heap[0]
    size -= 1
    key, place = heap[size], size - size
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += heap[child + 1] < heap[child]
        if heap[child] >= key:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = key
    return least


@part
def mixed(value: int) -> int:
    """Spread a token's description over 64 bits. The sum over a state ignores their order."""
    bits = np.uint64(value + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return int(np.int64(bits ^ (bits >> np.uint64(32))))


@part
def identity(token: Record, clock: int) -> int:
    """`clock` is whatever the search needs to know of the token's timing."""
    terms = token.ports + (token.hold << 15) if token.kind > ESCORT else 0
    return mixed(token.cell + (token.kind << 22) + (clock << 24) + terms * 0x2545F4914F)


@part
def log_slide(job: Record, slides: Array, previous: int, step: int, start: int, end: int) -> int:
    number: int = job.slides
    slide = slides[number]
    slide.previous, slide.step, slide.start, slide.end = previous, step, start, end
    job.slides += 1
    return number


@part
def carry(job: Record, guide: Array, load: Record, shift: int, now: int) -> bool:
    """Move a load by one cell in step `now`, and tell whether that hands it over."""
    load.cell += shift
    load.since = now
    if guide[load.ports, load.cell].distance:
        return False
    load.kind = ESCORT if load.kind == LEAVER else HELD
    load.since += load.hold
    return True


@kernel
def trace(slides: Array, last: int, chain: Array) -> int:
    """Copy the chain that ends at `last` into `chain`, as far as it fits, and give its length."""
    length = 0
    while last >= 0:
        if length < len(chain):
            chain[length] = slides[last]
        length += 1
        last = slides[last].previous
    return length
