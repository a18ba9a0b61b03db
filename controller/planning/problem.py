"""A retrieval problem on a grid, and its answer."""

from dataclasses import dataclass
from typing import Literal

Cell = tuple[int, int]
Move = tuple[int, int, int, int]
Step = tuple[Move, ...]
Motion = Literal["single", "parallel", "block"]
Handover = Literal["leave", "stay"]


@dataclass(frozen=True)
class Wanted:
    """A load to bring out. It is handed over as soon as it stands on one of its own ports."""

    cell: Cell
    ports: tuple[Cell, ...]
    handover: Handover = "leave"
    handover_steps: int = 0


@dataclass(frozen=True)
class Problem:
    """Cells are (x, y) from 1. Every cell that is neither empty nor blocked holds a carrier."""

    width: int
    height: int
    empty: frozenset[Cell]
    wanted: tuple[Wanted, ...]
    blocked: frozenset[Cell] = frozenset()
    motion: Motion = "single"
    # The most carriers that may move in one step.
    max_drives: int | None = None
    # Cells that earlier work still holds, each with the number of steps for which nothing
    # enters or leaves it. They are listed above as they will be afterwards.
    busy: tuple[tuple[Cell, int], ...] = ()


@dataclass(frozen=True)
class Budget:
    """Search ends when either limit is reached. With `work` alone it is deterministic.

    A unit of work is about a microsecond of search on an ordinary core.
    """

    seconds: float | None = 1.0
    work: int | None = None


@dataclass(frozen=True)
class Plan:
    steps: tuple[Step, ...]
    optimal: bool = False


class NoPlanError(Exception):
    """No plan exists. `load` is the starting cell of a load that cannot be brought out."""

    def __init__(self, message: str, load: Cell) -> None:
        super().__init__(message)
        self.load = load
