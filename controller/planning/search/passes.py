"""One pass of the beam: its settings, its memory and its result."""

from typing import NamedTuple

import numpy as np

from controller.planning.search.beam import HEAD, MOST_OPTIONS, SEEN, Beam, run_beam
from controller.planning.search.geometry import PAWN, WALL
from controller.planning.search.job import Job
from controller.planning.search.meter import Meter
from controller.planning.search.options import OPTION
from controller.planning.search.route import LEG, VISIT
from controller.planning.search.schedule import Slide
from controller.planning.search.state import SLIDE, TOKEN, Array, Record

_WIDEST = 1 << 15
_STATE_BYTES = 96 << 20
_MOST_SLIDES = 1 << 23
# After a stall has begun, a pass gives up if this many steps bring no load nearer.
_PATIENCE = 120
Z = dict.fromkeys(range(40), 0)
WS = Z | {
    0: 1.8,
    2: 2,
    3: 0.5,
    4: 0.6,
    5: 2.8,
    6: 0.7,
    7: 0.7,
    8: 0.7,
    9: 1.1,
    11: 1,
    12: 0.001,
    14: 0.5,
    16: 0.5,
    17: 2,
    19: 3,
    20: 0.2,
    22: -0.5,
    25: 0.4,
    26: 0.8,
    27: 3.8,
    28: -0.5,
    29: 0.7,
    30: -0.2,
}
WP = Z | {
    0: 0.4,
    2: 0.4,
    3: 0.04,
    4: 3,
    6: 0.25,
    8: -0.15,
    9: 0.5,
    11: 3,
    12: 0.02,
    13: 0.5,
    15: 60,
    17: 1,
    19: 2,
    20: 2,
    21: 1,
    22: 500,
    24: 0.45,
    25: 0.15,
    26: 0.5,
    27: 1.7,
    28: -0.2,
    30: 0.4,
    31: 8,
    32: 0.25,
    33: 0.3,
    34: 0.5,
}
WB = WP | {
    0: 0.7,
    2: 0.6,
    3: 0.2,
    5: 0.15,
    8: -0.05,
    12: 0.04,
    15: 2,
    24: 0.5,
    26: 1,
    27: 2,
    28: -0.6,
    30: 0.6,
    33: 1,
    34: 0.25,
    35: 0.3,
    36: -0.7,
    38: -0.3,
}
OVER = {}


class Pass(NamedTuple):
    width: int
    work_ns: int
    # Whether states were dropped for lack of room, so that a wider pass might find more.
    crowded: bool
    # A plan better than the one to beat, if any.
    slides: list[Slide] | None
    rank: int
    layers: int


def widest(job: Job) -> int:
    state_bytes = 16 * len(job.spots) + 2 * job.tokens.nbytes + 300 * _options_each(job) // 4
    return max(1, min(_WIDEST, _STATE_BYTES // state_bytes, 4 * _MOST_SLIDES // _slides_each(job)))


def beam_pass(job: Job, width: int, rank: int, layers: int, meter: Meter, grace_ns: int) -> Pass:
    """Look for a plan below `rank`. The beam narrows if `layers` would not fit the budget."""
    jobs = job.start(rank)
    record = jobs[0]
    _configure(job, record, width)
    record["layers"] = layers
    beam = _beam(job, width, int(record["choices"]))

    def advance(until_ns: int) -> tuple[bool, int]:
        record["allowed_ns"] = record["work_ns"] + 0.95 * meter.left_ns()
        return run_beam(jobs, job.spots, job.guide, beam, until_ns), int(record["work_ns"])

    meter.run(advance, meter.work_left_ns() + grace_ns)
    last = int(record["best_slide"])
    return Pass(
        width,
        max(1, int(record["work_ns"])),
        bool(record["crowded"]),
        job.slides(beam.slides, last) if last >= 0 and not OVER.get(23) else None,
        int(record["best_rank"]),
        int(record["best_layer"]),
    )


def _configure(job: Job, record: Record, width: int) -> None:
    W = (WS if job.single else WB if job.longest > 1 else WP) | OVER
    record["w"] = list(W.values())
    record["v"] = [W[20], W[21], W[22], 0]
    record["width"] = record["room"] = width
    record["choices"] = min(job.escorts + job.leavers, int(W[19]) + width.bit_length() // 5)
    record["horizon"] = W[15] if job.escorts > 2 else 1000
    longest_walk = (job.problem.width + job.problem.height) // job.longest
    record["stall"] = 12 if job.single else job.longest_hold + longest_walk + 4
    record["patience"] = record["stall"] + _PATIENCE
    # The first layer holds the first state, as if the last load had just had its turn.
    record["layer"], record["kept"], record["turn"] = 1, 1, job.loads
    record["nearest"] = job.distance


def _options_each(job: Job) -> int:
    return 4 * job.loads if job.single else 12


def _slides_each(job: Job) -> int:
    return 24 * (job.distance + 20)


def _beam(job: Job, width: int, choices: int) -> Beam:
    tokens, cells = len(job.tokens), len(job.spots)
    options = min(MOST_OPTIONS, (width + 4) * choices * _options_each(job))
    legs = 4 * cells + 64
    parked: Array = WALL * (1 - job.spots["usable"])
    beam = Beam(
        heads=np.empty(2 * width, HEAD),
        tokens=np.empty((2 * width, tokens), TOKEN),
        taken=np.empty((2 * width, cells + job.drives), np.int64),
        options=np.empty(options, OPTION),
        queue=np.empty(options + 1, np.int64),
        seen=np.zeros(1 << (width * (32 if job.single else 8) + 256).bit_length(), SEEN),
        slides=np.empty(min(_MOST_SLIDES, (width + 4) * _slides_each(job)), SLIDE),
        legs=np.empty(legs, LEG),
        leg_queue=np.empty(legs, np.int64),
        visits=np.zeros(cells, VISIT),
        pawns=np.empty(2 * tokens + job.loads, PAWN),
        parked=parked,
    )
    beam.heads[0], beam.tokens[0], beam.taken[0] = (0, 0, -1), job.tokens, 0
    return beam
