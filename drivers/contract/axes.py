"""The rack as a PLC sees it if its x and y were set up the wrong way round."""

from bisect import bisect_right
from dataclasses import replace

from drivers.contract.layout import GridShape, LiftShape, RackLayout


def swap_place(layout: RackLayout, place: int) -> int:
    """The place's number in `swap_axes(layout)`."""
    level = bisect_right(layout.first_places, place) - 1
    if level >= len(layout.levels) or not isinstance(shape := layout.levels[level], GridShape):
        return place
    first = layout.first_places[level]
    return first + _swap_cell(shape, place - first)


def swap_axes(layout: RackLayout) -> RackLayout:
    return replace(
        layout,
        levels=tuple(
            _swap_grid(shape) if isinstance(shape, GridShape) else shape for shape in layout.levels
        ),
        lifts=tuple(
            LiftShape(tuple(swap_place(layout, landing) for landing in lift.landings))
            for lift in layout.lifts
        ),
        ports=tuple(replace(port, place=swap_place(layout, port.place)) for port in layout.ports),
    )


def _swap_grid(shape: GridShape) -> GridShape:
    blocked = frozenset(_swap_cell(shape, cell) for cell in shape.blocked)
    return GridShape(shape.height, shape.width, blocked)


def _swap_cell(shape: GridShape, cell: int) -> int:
    row, column = divmod(cell, shape.width)
    return column * shape.height + row
