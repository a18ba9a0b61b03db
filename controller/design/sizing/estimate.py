"""A quick estimate of the mean wait in a full rack, good enough to make a shortlist.

The continuous model takes a load to travel freely. Here its time on a level is stretched by the
moves that clear its way. The constants are fitted to simulations; benchmarks/sizing.py checks them.
"""

from collections.abc import Sequence

import numpy as np

from controller.design.sizing.continuous import Floats, expected_retrieval
from controller.design.sizing.racks import Brief, Shape

# With one escort, the further moves for each cell of a diagonal and of a straight way (Gue and
# Kim 2007).
_CLEARING_DIAGONAL, _CLEARING_STRAIGHT = 2, 4
# How quickly these fall as the share of escorts rises.
_RELIEF = 6
# Of the clearing moves, the share that delays the load: a factor, over a power of the escorts.
_DELAYING = {"single": (1.0, 0.0), "parallel": (1.0, 0.65), "block": (0.77, 1.7)}
# Above this use, the wait in a queue is continued as a line, so that swamped racks still rank.
_BUSIEST = 0.9


def estimated_waits_s(shapes: Sequence[Shape], brief: Brief) -> Floats:
    columns, rows, levels, escorts = np.array(shapes, float).T
    length_s, width_s = _stretched_sides_s(columns, rows, escorts, brief)
    level_s, move_s, upper_share = (length_s + width_s) / 2, brief.move_s, 1 - 1 / levels
    upper_s = _from_above_s(length_s, width_s, np.maximum(2, levels), move_s.z) + 2 * move_s.y
    alone_s: Floats = (1 - upper_share) * level_s + upper_share * upper_s
    if brief.rate_per_h is None:
        return alone_s
    # Each load that comes down sends a carrier up.
    lift_s = upper_share * (levels * move_s.z + 4 * move_s.y)
    together = 1 if brief.motion == "single" else np.sqrt(escorts)
    fetch_s = np.maximum(move_s.y, level_s / levels / together)
    busy_s: Floats = brief.handover_s + lift_s + fetch_s
    return alone_s + _queueing_s(busy_s, busy_s * brief.rate_per_h / 3600)


def _stretched_sides_s(
    columns: Floats, rows: Floats, escorts: Floats, brief: Brief
) -> tuple[Floats, Floats]:
    """Twice the mean time along each axis."""
    port = np.array([brief.port_column(int(count)) for count in columns])
    along = ((port - 1) * port + (columns - port) * (columns - port + 1)) / columns
    deep = rows - 1
    # For two even spreads: the mean of |x - y|, over that of x + y.
    ratio = np.minimum(along, deep) / np.maximum(along, deep)
    straight = (1 - ratio + 2 * ratio**2 / 3) / (1 + ratio)
    clearing = _CLEARING_DIAGONAL + (_CLEARING_STRAIGHT - _CLEARING_DIAGONAL) * straight
    share, (factor, power) = escorts / (columns * rows), _DELAYING[brief.motion]
    clearing *= (1 - share) / (1 + _RELIEF * share) * factor / escorts**power
    # An escort circles the load, so it moves along both axes whichever way the load goes.
    clearing_s = clearing * (brief.move_s.x + brief.move_s.y) / 2
    return along * (brief.move_s.x + clearing_s), deep * (brief.move_s.y + clearing_s)


def _from_above_s(length_s: Floats, width_s: Floats, levels: Floats, level_s: float) -> Floats:
    """The continuous model without its lowest slice, which needs no lift."""
    low_s, high_s = np.full_like(levels, level_s / 2), (levels - 0.5) * level_s
    low, high = (each * expected_retrieval(length_s, width_s, each) for each in (low_s, high_s))
    return np.asarray((high - low) / (high_s - low_s))


def _queueing_s(busy_s: Floats, use: Floats) -> Floats:
    """Pollaczek and Khinchine's formula, for times that vary by half their mean."""
    steady = np.minimum(use, _BUSIEST)
    queue: Floats = steady / (1 - steady) + (use - steady) / (1 - _BUSIEST) ** 2
    return busy_s * queue * (1 + 0.5**2) / 2
