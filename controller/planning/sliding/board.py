"""A grid on which carriers slide one at a time. They are fitted into steps afterwards."""

import copy
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise, product

from controller.planning.problem import Cell, Move, Problem, Step
from controller.planning.sliding.schedule import Schedule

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
        # Each with the load that it hands over, if any.
        self.slides: list[tuple[int, int, int | None]] = []
        self._schedule = Schedule(problem, floor.number)
        for load, wanted in enumerate(problem.wanted):
            self._arrive(load, floor.number(wanted.cell))

    def branch(self) -> "Board":
        other = copy.copy(self)
        other.escorts, other.slides = self.escorts.copy(), self.slides.copy()
        other.load_at, other.cell_of = self.load_at.copy(), self.cell_of.copy()
        other._schedule = self._schedule.branch()
        return other

    def rank(self) -> tuple[int, int]:
        """Of two boards that have handed over the same loads, the better has the lower rank."""
        moves = len(self.slides)
        return (moves if self.problem.motion == "single" else self._scheduled().flow_steps), moves

    def steps(self) -> tuple[Step, ...]:
        schedule, xs, ys = self._scheduled(), self.floor.x, self.floor.y
        steps: list[list[Move]] = [[] for _ in range(schedule.last_arrival)]
        for step, (source, target, _) in zip(schedule.step_of_slide, self.slides, strict=True):
            if step <= len(steps):
                steps[step - 1].append((xs[source], ys[source], xs[target], ys[target]))
        return tuple(map(tuple, steps))

    def nearest_port(self, load: int) -> tuple[int, int]:
        """The distance and the port."""
        if not self.ports[load]:
            raise StuckError
        return self.floor.nearest(self.cell_of[load], self.ports[load])

    def walk(self, path: Sequence[int]) -> None:
        """Take the escort at the path's start to its end. Each carrier on it slides one back."""
        for here, ahead in pairwise(path):
            if ahead not in self.escorts:
                self._slide(ahead, here)

    def _slide(self, source: int, target: int) -> None:
        self.escorts.remove(target)
        self.escorts.add(source)
        load = self.load_at.pop(source, None)
        if load is not None:
            self._arrive(load, target)
        self.slides.append((source, target, None if load in self.cell_of else load))

    def _scheduled(self) -> Schedule:
        for slide in self.slides[len(self._schedule.step_of_slide) :]:
            self._schedule.add(*slide)
        return self._schedule

    def _arrive(self, load: int, cell: int) -> None:
        if cell not in self.ports[load]:
            self.load_at[cell], self.cell_of[load] = load, cell
            return
        self.cell_of.pop(load, None)
        if self.problem.wanted[load].handover == "leave":
            self.escorts.add(cell)
