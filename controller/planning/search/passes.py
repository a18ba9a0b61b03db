"""One pass of the beam: its settings, its memory and its result."""

from dataclasses import astuple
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
from controller.planning.search.weights import BLOCK, PARALLEL, SINGLE, Weights

_WIDEST = 1 << 15
_STATE_BYTES = 96 << 20
_MOST_SLIDES = 1 << 23
# After a stall has begun, a pass gives up if this many steps bring no load nearer.
_PATIENCE = 120
# With so few escorts that every load waits for them, nothing less than a full play-out guides well.
_WHOLE_WAY = 1000
# Past this many loads times cells to go, long play-outs leave no time to finish even one pass.
_MOST_TO_PLAY_OUT = 10_000
_SHORT_WAY = 2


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
        job.slides(beam.slides, last) if last >= 0 else None,
        int(record["best_rank"]),
        int(record["best_layer"]),
    )


def _configure(job: Job, record: Record, width: int) -> None:
    weights = SINGLE if job.single else BLOCK if job.longest > 1 else PARALLEL
    record["weight"] = astuple(weights)
    record["width"] = record["room"] = width
    record["choices"] = min(job.escorts + job.leavers, weights.choices + width.bit_length() // 5)
    record["horizon"] = _horizon(job, weights)
    longest_walk = (job.problem.width + job.problem.height) // job.longest
    record["stall"] = 12 if job.single else job.longest_hold + longest_walk + 4
    record["patience"] = record["stall"] + _PATIENCE
    # The first layer holds the first state, as if the last load had just had its turn.
    record["layer"], record["kept"], record["turn"] = 1, 1, job.loads
    record["nearest"] = job.distance


def _horizon(job: Job, weights: Weights) -> int:
    if job.loads * job.distance > _MOST_TO_PLAY_OUT:
        return min(weights.horizon, _SHORT_WAY)
    return weights.horizon if job.escorts > 2 else _WHOLE_WAY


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
