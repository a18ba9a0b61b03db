"""A grid problem as users write it, checked and turned into a `Problem`."""

import difflib
import json
import reprlib
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError

from controller.errors import UserError
from controller.planning.problem import Cell, Handover, Motion, NoPlanError, Problem, Wanted

MAX_CELLS = 250_000
MAX_SIDE = 1_000
MAX_WANTED = 200
MAX_PORTS = 200
MAX_HANDOVER_STEPS = 1_000

_Cell = tuple[StrictInt, StrictInt]
_Side = Annotated[StrictInt, Field(ge=1, le=MAX_SIDE)]
_Cells = Annotated[list[_Cell], Field(max_length=MAX_CELLS, fail_fast=True)]


class _Tie(BaseModel):
    model_config = ConfigDict(extra="forbid")

    load: _Cell
    port: _Cell


class _Document(BaseModel):
    model_config = ConfigDict(extra="forbid")

    width: _Side
    height: _Side
    ports: Annotated[list[_Cell], Field(min_length=1, max_length=MAX_PORTS, fail_fast=True)]
    empty: _Cells
    wanted: Annotated[list[_Cell], Field(max_length=MAX_WANTED, fail_fast=True)]
    blocked: _Cells = []
    motion: Motion = "single"
    handover: Handover = "leave"
    handover_steps: Annotated[StrictInt, Field(ge=0, le=MAX_HANDOVER_STEPS)] = 0
    max_drives: Annotated[StrictInt, Field(ge=1, le=MAX_CELLS)] | None = None
    tied: Annotated[list[_Tie], Field(max_length=MAX_WANTED, fail_fast=True)] = []


def read_problem(document: Mapping[str, Any]) -> Problem:
    try:
        given = _Document.model_validate(dict(document))
    except ValidationError as error:
        raise UserError(_explain(error)) from None
    _check_cells(given)
    tied = _ties(given)
    blocked = frozenset(given.blocked)
    wanted = []
    for cell in given.wanted:
        own = [tied[cell]] if cell in tied else given.ports
        ports = tuple(port for port in own if port not in blocked)
        if not ports:
            raise NoPlanError(f"the load at {cell} has no port that is not blocked", cell)
        wanted.append(Wanted(cell, ports, given.handover, given.handover_steps))
    empty = frozenset(given.empty)
    return Problem(
        given.width, given.height, empty, tuple(wanted), blocked, given.motion, given.max_drives
    )


def _check_cells(given: _Document) -> None:
    if given.width * given.height > MAX_CELLS:
        raise UserError(f"{given.width}x{given.height} is over the limit of {MAX_CELLS:,} cells")
    lists = {key: getattr(given, key) for key in ("ports", "empty", "wanted", "blocked")}
    for key, cells in lists.items():
        for (x, y), times in Counter(cells).items():
            if not (0 < x <= given.width and 0 < y <= given.height):
                raise UserError(
                    f"{key}: {_shown((x, y))} is outside the grid, "
                    f"which runs from [1, 1] to [{given.width}, {given.height}]"
                )
            if times > 1:
                raise UserError(f"{key}: {[x, y]} is listed {times} times. List it once")
    for one, other in (("empty", "wanted"), ("empty", "blocked"), ("wanted", "blocked")):
        if both := set(lists[one]) & set(lists[other]):
            raise UserError(f"{list(min(both))} is both {one} and {other}. Take it out of one")


def _ties(given: _Document) -> dict[Cell, Cell]:
    tied = {}
    for tie in given.tied:
        if tie.load not in given.wanted:
            raise UserError(f"tied: the load {_shown(tie.load)} is not in wanted")
        if tie.port not in given.ports:
            raise UserError(f"tied: the port {_shown(tie.port)} is not in ports")
        if tie.load in tied:
            raise UserError(f"tied: the load {_shown(tie.load)} is tied twice. Give it one port")
        tied[tie.load] = tie.port
    return tied


def _explain(error: ValidationError) -> str:
    # A misspelt key is also a missing one, and the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key, *within = fault["loc"]
    if key == "tied" and within:
        return f'tied: write item {int(within[0]) + 1} as {{"load": [x, y], "port": [x, y]}}'
    if within:
        return (
            f"{key}: item {int(within[0]) + 1} is no cell. "
            "Write a list of [x, y] in whole numbers, such as [[1, 1], [2, 1]]"
        )
    if fault["type"] == "extra_forbidden":
        keys = list(_Document.model_fields)
        close = difflib.get_close_matches(str(key).lower(), keys, n=1)
        remedy = f'Did you mean "{close[0]}"?' if close else f"The keys are {', '.join(keys)}"
        return f"unknown key {_shown(key)}. {remedy}"
    if fault["type"] == "missing":
        return f'the key "{key}" is missing'
    if fault["type"] == "too_long":
        return f"{key}: over the limit of {fault['ctx']['max_length']:,} items"
    if fault["type"] == "too_short":
        return f"{key}: list at least one cell"
    return f"{key}: {fault['msg'].removeprefix('Input ')}, not {_shown(fault['input'])}"


def _shown(value: object) -> str:
    """As the user wrote it, but short and safe to print."""
    try:
        text = json.dumps(value)
    except (TypeError, ValueError, RecursionError):
        text = reprlib.repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
