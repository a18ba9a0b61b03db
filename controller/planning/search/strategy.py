"""How the budget is spent: ever wider passes of the beam, and one attempt at a proof."""

from controller.planning.problem import Plan, Problem
from controller.planning.rules import replay
from controller.planning.search.floor import floor_of
from controller.planning.search.job import Job, fits_in_memory
from controller.planning.search.meter import Meter
from controller.planning.search.passes import Pass, beam_pass, widest
from controller.planning.search.proof import first_bound, prove
from controller.planning.search.schedule import Slide, schedule
from controller.planning.search.state import COST_UNIT, NO_RANK

_GROWTH = 6
# A proof needs a good plan to beat, and a beam this wide has usually found the best.
_WIDTH_BEFORE_PROOF = 32
# Once the flow time is proven, passes only save moves, and may take this share of the budget.
_POLISH_SHARE = 0.01


def search(problem: Problem, meter: Meter, grace_ns: int) -> tuple[Plan | None, int]:
    """The best plan found, if any, and a cost that no plan can beat.

    The first pass may overrun the work by `grace_ns`, which is what doing without it would cost.
    """
    if not fits_in_memory(problem) or not meter.left_ns() + grace_ns:
        return None, 0
    effort = _Effort(Job(problem, floor_of(problem.width, problem.height, problem.blocked)), meter)
    effort.run(grace_ns)
    plans = [schedule(problem, effort.job.floor, slides) for slides in effort.candidates.values()]
    if not plans:
        return None, effort.bound
    rank, steps = min((replay(problem, steps).rank, steps) for steps in plans)
    return Plan(steps, optimal=rank[0] <= effort.bound), effort.bound


class _Effort:
    def __init__(self, job: Job, meter: Meter) -> None:
        self.job, self._meter = job, meter
        self.bound = first_bound(job)
        # The exact search ignores holds, so its plan may yet lose to the beam's.
        self.candidates: dict[str, list[Slide]] = {}
        self._rank = NO_RANK
        self._layers = 0
        self._proof_tried = False

    def run(self, grace_ns: int) -> None:
        polish_ns = _POLISH_SHARE * self._meter.left_ns()
        last = self._pass(1, grace_ns)
        while True:
            if last.width >= _WIDTH_BEFORE_PROOF or not self._next_width(last):
                self._try_proof()
            width = self._next_width(last)
            if self._is_proven():
                width = min(width, _GROWTH * last.width)
                if self.job.single or last.work_ns > polish_ns:
                    return
            if not width:
                return
            last = self._pass(width, self._meter.work_left_ns() // 4)

    def _pass(self, width: int, grace_ns: int) -> Pass:
        done = beam_pass(self.job, width, self._rank, self._layers, self._meter, grace_ns)
        if done.slides:
            self.candidates["beam"], self._rank, self._layers = done.slides, done.rank, done.layers
        return done

    def _next_width(self, last: Pass) -> int:
        """0 if no wider pass would find more or fit the budget. The last pass takes all it can."""
        affordable = int(self._meter.left_ns() * last.width / last.work_ns)
        # The clock may cut the last pass short, so the one before is never far narrower.
        if affordable > 2 * _GROWTH * last.width:
            affordable = min(_GROWTH * last.width, affordable // _GROWTH)
        width = min(affordable, widest(self.job))
        return width if last.crowded and width > 1.3 * last.width else 0

    def _try_proof(self) -> None:
        if self._proof_tried or self._is_proven():
            return
        self._proof_tried = True
        bound, slides = prove(self.job, self._rank // COST_UNIT, self._meter)
        self.bound = max(self.bound, bound)
        if slides:
            self.candidates["exact"] = slides

    def _is_proven(self) -> bool:
        exact = "exact" in self.candidates and not self.job.longest_hold
        return exact or self._rank // COST_UNIT <= self.bound
