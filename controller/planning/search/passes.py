"""Running the kernels within a budget."""

import math
import time

import numpy as np

from controller.planning.problem import Budget, Problem
from controller.planning.search.beam import HEAD, MOST_OPTIONS, SEEN, Beam, run_beam
from controller.planning.search.estimate import SCRATCH_ROWS
from controller.planning.search.floor import Floor
from controller.planning.search.job import Job
from controller.planning.search.options import OPTION
from controller.planning.search.route import LEG, VISIT, WINDOW
from controller.planning.search.schedule import Slide
from controller.planning.search.state import FAR, SLIDE, TOKEN

NO_RANK = 1 << 62
W = np.array([1, 0, 0, 0, 0, 0.05, 0.1, 0, 0, 0, 1, 0.5, 0.01, 0.001, 3, 2000.0])


def beam_pass(job: Job, width: int, best_rank: int) -> tuple[int, list[Slide] | None, int]:
    jobs = job.start(best_rank)
    record = jobs[0]
    tokens, cells = len(job.tokens), len(job.spots)
    choices = min(job.escorts + job.leavers, int(W[14]) + width.bit_length() // 5)
    record["width"], record["choices"], record["w"] = width, choices, W
    record["horizon"] = max(1, int(W[15]) // (job.loads * (job.escorts + 4)))
    record["patience"] = 2 * WINDOW + job.longest_hold
    record["kept"], record["turn"], record["nearest"] = 1, job.loads, FAR
    record["layer"] = 1
    options = min(MOST_OPTIONS, (width + 4) * choices * (4 * job.loads if job.single else 12))
    legs = 4 * cells + 64
    beam = Beam(
        heads=np.empty(2 * width + 1, HEAD),
        tokens=np.empty((2 * width + 1, tokens), TOKEN),
        taken=np.empty((2 * width, cells + job.drives), np.int64),
        options=np.empty(options, OPTION),
        queue=np.empty(options + 1, np.int64),
        seen=np.zeros(1 << (width * (16 if job.single else 4) + 64).bit_length(), SEEN),
        slides=np.empty(min(1 << 23, (width + 4) * (job.distance + 20) * 24), SLIDE),
        legs=np.empty(legs, LEG),
        leg_queue=np.empty(legs, np.int64),
        visits=np.zeros(cells, VISIT),
        scratch=np.empty((SCRATCH_ROWS, tokens), np.int64),
    )
    beam.heads[0], beam.tokens[0], beam.taken[0] = (0, 0, -1), job.tokens, 0
    run_beam(jobs, job.spots, job.guide, beam, 1 << 62)
    found = record["best_slide"] >= 0
    slides = job.slides(beam.slides, int(record["best_slide"])) if found else None
    return int(record["best_rank"]), slides, int(record["work_ns"])


def search(problem: Problem, floor: Floor, budget: Budget) -> list[Slide] | None:
    """Ever wider passes, for as long as the next one should fit the budget."""
    started, job = time.perf_counter(), Job(problem, floor)
    best, rank, width, spent = None, NO_RANK, 2, 0.0
    while width <= 4096:
        before = time.perf_counter()
        rank, slides, work_ns = beam_pass(job, width, rank)
        best, now = slides or best, time.perf_counter()
        spent += work_ns / 500
        growth = min(
            4.0,
            ((budget.work or math.inf) - spent) / (1 + work_ns / 500),
            ((budget.seconds or math.inf) - (now - started)) / (now - before) / 1.5,
        )
        if growth < 1.5 or (not slides and work_ns < 1000 * width):
            break
        width = int(width * growth)
    return best
