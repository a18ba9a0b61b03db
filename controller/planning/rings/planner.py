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
    if 0 in (budget.seconds, budget.work):
        return _replayed(problem, construct(problem))
    warm_up()
    return _search(problem, budget)


@cache
def warm_up() -> None:
    """Compile or load the search, so that no plan's budget pays for it."""
    problem = RingProblem(build([4, 2]), frozenset({1}), (Load(5, frozenset({0})),))
    _search(problem, Budget(seconds=None, work=1_000))


def _search(problem: RingProblem, budget: Budget) -> RingPlan:
    from controller.planning.rings.search import improve

    started = time.perf_counter()
    found = construct(problem)
    return _replayed(problem, improve(problem, found, budget, started) if found.steps else found)


def _replayed(problem: RingProblem, found: RingPlan) -> RingPlan:
    return replace(replay(problem, found.steps), optimal=found.optimal or not found.steps)
