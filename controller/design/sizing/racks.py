"""What a site asks for, and the racks that would meet it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from controller.layout.build import MAX_CELLS, MAX_LEVELS
from controller.planning.problem import Motion

MAX_SIDE = 250
# Racks this sparse are listed even when a denser one is asked for, to show what density costs.
SPARSEST_SHOWN = 0.6
# Of racks that differ only in their rows, so many are listed.
_MOST_DEPTHS = 24


class Axes(NamedTuple):
    """Along a row, from row to row, and upwards."""

    x: float
    y: float
    z: float


@dataclass(frozen=True)
class Brief:
    capacity: int
    cell_m: Axes
    speed_m_s: Axes
    limit_m: Axes = Axes(math.inf, math.inf, math.inf)  # noqa: RUF009
    max_area_m2: float = math.inf
    motion: Motion = "single"
    port_in_corner: bool = False
    handover_s: float = 0.0
    # None for requests that never have to queue.
    rate_per_h: float | None = None

    @property
    def move_s(self) -> Axes:
        return Axes(*(round(m / v, 4) for m, v in zip(self.cell_m, self.speed_m_s, strict=True)))

    def port_column(self, columns: int) -> int:
        return 1 if self.port_in_corner else (columns + 1) // 2


class Shape(NamedTuple):
    columns: int
    rows: int
    levels: int
    # On each level.
    escorts: int

    @property
    def capacity(self) -> int:
        return self.levels * (self.columns * self.rows - self.escorts)

    @property
    def density(self) -> float:
        return 1 - self.escorts / (self.columns * self.rows)

    def size_m(self, brief: Brief) -> Axes:
        return Axes(*(count * m for count, m in zip(self[:3], brief.cell_m, strict=True)))


def shapes(brief: Brief, least_density: float) -> Iterator[Shape]:
    """Racks within the limits. Every cell that the capacity leaves over is an escort."""
    most_columns, most_rows, most_levels, most_cells = _most(brief)
    for levels in range(1, min(most_levels, brief.capacity) + 1):
        loads = math.ceil(brief.capacity / levels)
        fewest = loads + _least_escorts(levels)
        most = min(most_cells, MAX_CELLS // levels)
        for columns in range(2, min(most_columns, most // 2) + 1):
            first = max(2, math.ceil(fewest / columns))
            sparsest = _whole(loads / min(least_density, SPARSEST_SHOWN) / columns)
            # The smallest level that works is listed, however sparse it is.
            if first > 2 or columns <= max(2, math.ceil(fewest / 2)):
                sparsest = max(sparsest, first)
            last = min(most_rows, most // columns, sparsest)
            depths = {*range(first, last + 1, 1 + max(0, last - first) // _MOST_DEPTHS)}
            depths.add(min(last, _whole(loads / least_density / columns)))
            for rows in sorted(depth for depth in depths if depth >= first):
                yield Shape(columns, rows, levels, columns * rows - loads)


def greatest_capacity(brief: Brief) -> int:
    most_columns, most_rows, most_levels, most_cells = _most(brief)
    return max(
        (
            Shape(columns, rows, levels, _least_escorts(levels)).capacity
            for levels in range(1, most_levels + 1)
            for columns in range(2, most_columns + 1)
            if (rows := min(most_rows, min(most_cells, MAX_CELLS // levels) // columns)) >= 2
        ),
        default=0,
    )


def _most(brief: Brief) -> tuple[int, int, int, int]:
    """Columns, rows, levels, and cells on a level."""
    cell, limit = brief.cell_m, brief.limit_m
    return (
        _whole(min(limit.x / cell.x, MAX_SIDE)),
        _whole(min(limit.y / cell.y, MAX_SIDE)),
        _whole(min(limit.z / cell.z, MAX_LEVELS)),
        _whole(min(brief.max_area_m2 / cell.x / cell.y, MAX_CELLS)),
    )


def _least_escorts(levels: int) -> int:
    return 1 if levels == 1 else 2


def _whole(count: float) -> int:
    """Three levels of 2.2 m fit in 6.6 m, though in floating point they do not."""
    return math.floor(count + 1e-9)
