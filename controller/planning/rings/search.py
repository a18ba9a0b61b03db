"""Improves a plan by ever wider passes of beam search, until a proof or the end of the budget."""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from controller.planning.problem import Budget
from controller.planning.rings import beam, state
from controller.planning.rings.construct import construct
from controller.planning.rings.geometry import Move
from controller.planning.rings.network import network_of
from controller.planning.rings.problem import RingPlan, RingProblem
from controller.planning.rings.rules import ESCORT, RingRack, schedule
from controller.planning.rings.successors import BEST, MAX_OPTIONS, ROOT, TRIAL, WAIT
from controller.planning.rings.tables import BUSY, MAX_PAIRS, Ints, tables_of

# Longer plans would overflow the tables' entries.
_MAX_STEPS = 5_000
_MAX_ROW_WORDS = 16_000_000
_MAX_SEEN_BITS = 21
_MAX_SUCCESSORS = 1 << state.MAX_MOVES_A_STEP
_GROWTH = 3
# How far each pass in turn puts the nearest load before the others.
_FOCUSES = (3.0, 1.5)


class _Meter:
    """What is left of a budget, in units of work."""

    def __init__(self, budget: Budget, started: float) -> None:
        self._work = 1e15 if budget.work is None else budget.work
        # A margin for a pass that runs slower than the last, and for the replay.
        self._deadline = None if budget.seconds is None else started + 0.9 * budget.seconds
        self._work_per_s = 5e5

    def left(self) -> float:
        if self._deadline is None:
            return self._work
        return min(self._work, (self._deadline - time.perf_counter()) * self._work_per_s)

    def spend(self, work: float, seconds: float) -> None:
        self._work -= work
        self._work_per_s = work / max(seconds, 1e-6)


def improve(problem: RingProblem, plan: RingPlan, budget: Budget, started: float) -> RingPlan:
    """`started` is the `perf_counter` from which the budget's seconds count."""
    meter = _Meter(budget, started)
    model = _model(problem, meter) if len(plan.steps) <= _MAX_STEPS else None
    if model is None:
        return plan
    root = _root(problem)
    state_work = _state_work(problem)
    width, proven, focuses = 1, 0, cycle(_FOCUSES)
    while proven < _rank(plan) and (left := meter.left()) > 0:
        began = time.perf_counter()
        space = _workspace(problem, root, width, plan)
        best, bound, states = beam.search(
            model, space, next(focuses), _rank(plan), int(left / state_work)
        )
        if best < _rank(plan):
            plan = schedule(problem, _moves(problem, space.rows, BEST))
        if not bound:
            if width == 1:
                # With many loads even one pass may not end, but its opening is still good.
                plan = min(plan, construct(problem, _moves(problem, space.rows, TRIAL)), key=_rank)
            break
        proven, work = max(proven, bound), 50 + states * state_work
        meter.spend(work, time.perf_counter() - began)
        # A pass that is cut short is wasted, so the last is made to fit.
        width = int(width * min(_GROWTH, 0.7 * meter.left() / work))
        if width < 1:
            break
    return replace(plan, optimal=proven // state.RANK >= plan.cost)


def _rank(plan: RingPlan) -> int:
    return plan.cost * state.RANK + plan.moves


def _state_work(problem: RingProblem) -> float:
    loads, escorts = len(problem.loads), len(problem.empty) + len(problem.loads) / 2
    return 0.06 + 0.02 * loads + 0.0015 * (loads + 2) * escorts + 0.001 * loads**2


def _model(problem: RingProblem, meter: _Meter) -> state.Model | None:
    """None if the tables would take too much memory, or more time than there is."""
    loads, size, network = problem.loads, problem.geometry.size, network_of(problem)
    ends = list(dict.fromkeys(load.targets for load in loads))
    if len(ends) * size**2 > MAX_PAIRS:
        return None
    tables = tables_of(network, problem.max_drives != 1)
    pairs = [tables.for_targets(targets) for targets in ends if meter.left() > 0]
    if len(pairs) < len(ends):
        return None
    kinds = [(ends.index(load.targets), load.leaves, load.hold_steps) for load in loads]
    cells = tables.links.cells.copy()
    busy = cells[:, BUSY]
    for cell, steps in problem.busy:
        busy[cell] = min(_MAX_STEPS, max(steps, busy[cell]))
    one_target = len(ends) == len(ends[0]) == 1
    return state.Model(
        cells,
        tables.links.across,
        loads=np.array([(*kind, kinds.index(kind)) for kind in kinds], np.int32),
        pairs=np.stack(pairs) if len(pairs) > 1 else pairs[0][np.newaxis],
        max_drives=min(problem.max_drives or size, size),
        busy_until=int(busy.max()),
        gap=1 + min(load.hold_steps for load in loads) if one_target else 0,
    )


def _root(problem: RingProblem) -> list[int]:
    rack, loads = RingRack(problem), problem.loads
    empty = {*problem.empty, *(load.cell for load in loads)} - problem.closed
    escorts = [cell for cell in sorted(empty) if rack.content[cell] == ESCORT]
    row = [0] * state.HEADER + [load.cell for load in loads]
    row += [state.WAITING if i in rack.waiting else load.hold_steps for i, load in enumerate(loads)]
    row[state.ESCORTS], row[state.UNSERVED] = len(escorts), len(rack.waiting)
    return row + escorts + [0] * sum(load.leaves for load in loads)


def _workspace(problem: RingProblem, root: list[int], width: int, plan: RingPlan) -> beam.Workspace:
    geometry = problem.geometry
    successors = min(_MAX_SUCCESSORS, int(8 * width**0.5)) + 2 * MAX_OPTIONS
    # No better plan has more steps than this one's cost.
    beams = min(width * (plan.cost + 2), _MAX_ROW_WORDS // len(root))
    rows = np.empty((WAIT + successors + beams, len(root)), np.int32)
    rows[ROOT] = root
    seen_bits = min(_MAX_SEEN_BITS, (4 * width * len(plan.steps)).bit_length())
    options = len(geometry.transfers) + 2 * len(geometry.sizes)
    return beam.Workspace(
        rows,
        successors=np.empty((successors, 3), np.int64),
        heap=np.empty((width, 3), np.int64),
        seen=np.zeros((1 << seen_bits, 2), np.int64),
        options=np.empty((options, 3), np.int64),
        marks=np.full((3, geometry.size), -1, np.int32),
        scratch=np.empty((4, len(problem.loads))),
    )


def _moves(problem: RingProblem, rows: Ints, row: int) -> Iterator[Move]:
    made: list[int] = []
    while row != ROOT:
        header = rows[row, : state.HEADER].tolist()
        made += header[state.MADE :][: header[state.MADE_COUNT]]
        row = header[state.PARENT]
    return (divmod(move, problem.geometry.size) for move in reversed(made))
