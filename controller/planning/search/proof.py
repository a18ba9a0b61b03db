"""Lower bounds on the cost: one at a glance, and a better one from the exact search."""

import math

import numpy as np

from controller.planning.search.exact import MOST_COST, NODE, SHOVE, run_exact
from controller.planning.search.job import Job
from controller.planning.search.meter import Meter
from controller.planning.search.schedule import Slide
from controller.planning.search.state import NO_RANK, SLIDE, Array

_SHARE_OF_BUDGET = 0.4
_MOST_NODES = 1 << 22
_KEY_BITS = 62
# The work for each state that exists. The bound leaves most unvisited, above all with one load.
_NS_A_STATE, _NS_A_STATE_OF_ONE_LOAD = 20.0, 0.02


def first_bound(job: Job) -> int:
    jobs = job.start(NO_RANK)
    run_exact(jobs, job.spots, job.guide, job.tokens, *_room(job, 0), 0)
    return int(jobs[0]["bound"])


def prove(job: Job, cost: int, meter: Meter) -> tuple[int, list[Slide] | None]:
    """A lower bound, with a plan that meets it if one cheaper than `cost` turns up."""
    most_ns, states = int(_SHARE_OF_BUDGET * meter.left_ns()), _states(job)
    few_visited = job.lone and job.loads == 1
    if not states or not (few_visited or _work_ns(job, states) <= most_ns):
        return 0, None
    jobs = job.start(min(cost, MOST_COST))
    record = jobs[0]
    room = _room(job, min(_MOST_NODES, 64 + min(2 * states, most_ns // 150)))

    def advance(until_ns: int) -> tuple[bool, int]:
        ended = run_exact(jobs, job.spots, job.guide, job.tokens, *room, until_ns)
        return ended, int(record["work_ns"])

    meter.run(advance, most_ns)
    last = int(record["best_slide"])
    return int(record["bound"]), job.slides(room[-1], last) if last >= 0 else None


def _escort_slots(job: Job) -> int:
    """The last load to leave needs none."""
    return job.escorts + min(job.leavers, job.loads - 1)


def _states(job: Job) -> int:
    """About how many states there are; 0 if one does not fit into a key."""
    if (job.loads + _escort_slots(job)) * len(job.spots).bit_length() > _KEY_BITS:
        return 0
    cells = job.floor.usable.count(1)
    return sum(
        math.comb(job.loads, gone)
        * math.perm(cells, job.loads - gone)
        * math.comb(cells, job.escorts + min(gone, job.leavers))
        for gone in range(job.loads)
    )


def _work_ns(job: Job, states: int) -> float:
    moves_each = 2 + 2 * job.longest
    branching = 1 if job.single else moves_each ** _escort_slots(job) / 4
    return states * branching * (_NS_A_STATE if job.loads > 1 else _NS_A_STATE_OF_ONE_LOAD)


def _room(job: Job, nodes: int) -> tuple[Array, Array, Array, Array, Array]:
    """The rows, shoves, nodes, queue and slides that `run_exact` works in."""
    slots = _escort_slots(job)
    rows = np.zeros((2, job.loads + slots), np.int64)
    rows[0, : job.loads] = job.tokens["cell"][: job.loads]
    rows[0, rows.shape[1] - job.escorts :] = sorted(job.empty)
    shoves = np.empty(4 * slots * job.longest, SHOVE)
    return rows, shoves, np.zeros(nodes, NODE), np.empty(nodes, np.int64), np.empty(nodes, SLIDE)
