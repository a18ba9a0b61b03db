"""A grid on which carriers slide one at a time, with no regard to the clock."""

import copy
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise, product

from controller.planning.problem import Cell, Problem

_SURROUNDING_CELLS = 8


class StuckError(Exception):
    """This way of planning cannot go on. Another may."""


class Floor:
    """Numbers the cells, inside a closed border, so that a neighbour is one addition away."""

    def __init__(self, width: int, height: int, blocked: frozenset[Cell]) -> None:
        self.width, self.height = width, height
        self.stride = width + 2
        self.sides = (-1, 1, -self.stride, self.stride)
        self.blocked_share = len(blocked) / (width * height)
        span = range(-_SURROUNDING_CELLS, _SURROUNDING_CELLS + 1)
        # The distance and offset of each cell near to another, the nearest first.
        self.surroundings = sorted(
            (distance, y * self.stride + x)
            for x, y in product(span, span)
            if (distance := abs(x) + abs(y)) in span
        )
        numbers = range(self.stride * (height + 2))
        self.x = [number % self.stride for number in numbers]
        self.y = [number // self.stride for number in numbers]
        self.open = [
            0 < x <= width and 0 < y <= height and (x, y) not in blocked
            for x, y in zip(self.x, self.y, strict=True)
        ]

    def number(self, cell: Cell) -> int:
        return cell[1] * self.stride + cell[0]

    def cell(self, number: int) -> Cell:
        return self.x[number], self.y[number]

    def distance(self, a: int, b: int) -> int:
        return abs(self.x[a] - self.x[b]) + abs(self.y[a] - self.y[b])

    def nearest(self, to: int, cells: Iterable[int]) -> tuple[int, int]:
        """The distance and the cell. A tie goes to the lowest, then to the leftmost."""
        xs, ys = self.x, self.y
        x, y = xs[to], ys[to]
        return min([(abs(xs[cell] - x) + abs(ys[cell] - y), cell) for cell in cells])

    def neighbours(self, cell: int) -> list[int]:
        return [cell + side for side in self.sides if self.open[cell + side]]


_floor = lru_cache(maxsize=16)(Floor)


class Board:
    """Loads are known by their index in `Problem.wanted`, and forgotten once handed over."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.floor = floor = _floor(problem.width, problem.height, problem.blocked)
        self.ports = [frozenset(map(floor.number, load.ports)) for load in problem.wanted]
        self.escorts = set(map(floor.number, problem.empty))
        self.load_at: dict[int, int] = {}
        self.cell_of: dict[int, int] = {}
        self.slides: list[tuple[int, int]] = []
        # The load that each slide hands over, by the number of slides made by then.
        self.handovers: dict[int, int] = {}
        for load, wanted in enumerate(problem.wanted):
            self._arrive(load, floor.number(wanted.cell))

    def branch(self) -> "Board":
        other = copy.copy(self)
        other.escorts, other.slides = self.escorts.copy(), self.slides.copy()
        other.load_at, other.cell_of = self.load_at.copy(), self.cell_of.copy()
        other.handovers = self.handovers.copy()
        return other

    def nearest_port(self, load: int) -> tuple[int, int]:
        """The distance and the port."""
        if not self.ports[load]:
            raise StuckError
        return self.floor.nearest(self.cell_of[load], self.ports[load])

    def walk(self, path: Sequence[int]) -> None:
        """Take the escort at the path's start to its end. Each carrier on it slides one back."""
        for here, ahead in pairwise(path):
            if ahead not in self.escorts:
                self.slide(ahead, here)

    def slide(self, source: int, target: int) -> None:
        self.escorts.remove(target)
        self.escorts.add(source)
        self.slides.append((source, target))
        if source in self.load_at:
            load = self.load_at.pop(source)
            self._arrive(load, target)
            if load not in self.cell_of:
                self.handovers[len(self.slides)] = load

    def _arrive(self, load: int, cell: int) -> None:
        if cell not in self.ports[load]:
            self.load_at[cell], self.cell_of[load] = load, cell
            return
        self.cell_of.pop(load, None)
        if self.problem.wanted[load].handover == "leave":
            self.escorts.add(cell)
