"""Expected waits: read from the plans where they reach, and estimated beyond."""

from collections import defaultdict, deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from controller.dispatch.jobs import IN_LIFT, Job
from controller.dispatch.schedule import Schedule
from drivers.contract.messages import Kind

_REMEMBERED = 60
_PLANNED, _BY_LIFT, _QUEUED = range(3)


class _Sort(NamedTuple):
    """Estimates of one sort tend to be wrong in the same way."""

    basis: int
    is_store: bool
    # How far back in the queue: 0 for the first, then 1, 2 to 3, 4 to 7 and so on.
    depth: int


class Forecast:
    """Scales each sort of estimate by how the last of its sort turned out."""

    def __init__(self) -> None:
        self._ratios: dict[_Sort, deque[float]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))
        # For each request: when its first estimate was made, its sort, and its raw seconds.
        self._first: dict[str, tuple[float, _Sort, float]] = {}

    def waits_s(self, schedule: Schedule, jobs: Sequence[Job], now: float) -> dict[str, float]:
        """`jobs` are in the order in which they are likely to be served."""
        estimates = _sorted_estimates(schedule, jobs, now)
        scale = {sort: self._scale(sort) for sort in {sort for sort, _ in estimates.values()}}
        return {request: raw_s * scale[sort] for request, (sort, raw_s) in estimates.items()}

    def note_new(self, schedule: Schedule, jobs: Sequence[Job], now: float) -> None:
        if any(job.request and job.request.id not in self._first for job in jobs):
            for request, estimate in _sorted_estimates(schedule, jobs, now).items():
                self._first.setdefault(request, (now, *estimate))

    def learn(self, request: str, now: float) -> None:
        """Its handover has begun."""
        if (first := self._first.pop(request, None)) and first[2] > 0:
            self._ratios[first[1]].append((now - first[0]) / first[2])

    def forget(self, request: str) -> None:
        self._first.pop(request, None)

    def _scale(self, sort: _Sort) -> float:
        """Until a queue has been this long, it is taken to behave as shorter ones did."""
        usual = self._scale(sort._replace(depth=sort.depth - 1)) if sort.depth else 1.0
        return median([usual, usual, *self._ratios.get(sort, ())])


def _sorted_estimates(
    schedule: Schedule, jobs: Sequence[Job], now: float
) -> dict[str, tuple[_Sort, float]]:
    estimates, found = _estimates(schedule, jobs, now), {}
    for ahead, job in enumerate(jobs):
        if job.request:
            basis, raw_s = estimates[job.request.id]
            sort = _Sort(basis, job.handover is Kind.TAKE_IN, ahead.bit_length())
            found[job.request.id] = (sort, raw_s)
    return found


def _estimates(schedule: Schedule, jobs: Sequence[Job], now: float) -> dict[str, tuple[int, float]]:
    rack, timeline = schedule.ahead.rack, schedule.timeline(now)
    found: dict[str, tuple[int, float]] = {}
    at_landing_s: dict[int, float] = {}
    level_free_s = [0.0] * (len(rack.levels) + 1)
    for level, tail in enumerate(schedule.tails):
        for action in tail:
            start_s = timeline.add(action) - now
            level_free_s[level] = max(level_free_s[level], start_s + action.duration_s)
            if action.request:
                found[action.request] = (_PLANNED, start_s)
            elif action.command.kind is Kind.LIFT_TRANSFER:
                at_landing_s[action.command.carrier] = start_s
    lift_free_s = 0.0
    for job in jobs:
        if not job.request or job.request.id in found:
            continue
        onward_s = job.cost_s - job.leg_s
        if job.targets:
            level_free_s[job.level] += job.leg_s
            found[job.request.id] = (_QUEUED, level_free_s[job.level])
            level_free_s[job.level] += rack.timing.handover_s
        else:
            ready_s = 0.0 if job.level == IN_LIFT else at_landing_s.get(job.carrier, job.leg_s)
            leaves_s = max(ready_s, lift_free_s)
            found[job.request.id] = (_BY_LIFT, leaves_s + onward_s)
            lift_free_s = leaves_s + _round_trip_s(job, schedule) / len(rack.lifts)
    return found


def _round_trip_s(job: Job, schedule: Schedule) -> float:
    rack = schedule.ahead.rack
    passed = abs(job.level - job.rides[0][1]) if job.rides else 0
    swap_s = 2 * rack.levels[0].step_s
    return 4 * rack.timing.lift_transfer_s + 2.5 * passed * rack.timing.lift_travel_s + swap_s
