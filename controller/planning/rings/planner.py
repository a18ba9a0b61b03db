"""The ring planner: a constructed plan, improved by search. Numba is imported on first use."""

import time
from dataclasses import replace
from functools import cache

from controller.planning.problem import Budget
from controller.planning.rings.construct import construct
from controller.planning.rings.geometry import build
from controller.planning.rings.problem import Load, RingPlan, RingProblem
from controller.planning.rings.rules import replay


def plan(problem: RingProblem, budget: Budget) -> RingPlan:
    """A plan that has been replayed against the rules. Raises NoRingPlanError if there is none."""
    warm_up()
    return _plan(problem, budget)


@cache
def warm_up() -> None:
    """Compile or load the search, so that no plan's budget pays for it."""
    problem = RingProblem(build([4, 2]), frozenset({1}), (Load(5, frozenset({0})),))
    _plan(problem, Budget(seconds=None, work=1_000))


def _plan(problem: RingProblem, budget: Budget) -> RingPlan:
    from controller.planning.rings.search import improve

    started = time.perf_counter()
    found = construct(problem)
    if found.steps:
        found = improve(problem, found, budget, started)
    return replace(replay(problem, found.steps), optimal=found.optimal or not found.steps)
