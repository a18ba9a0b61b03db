"""The default planner: the best plan that search finds within the budget."""

from dataclasses import replace
from functools import cache

from controller.planning.joining import joining
from controller.planning.problem import Budget, Motion, Plan, Problem, Wanted
from controller.planning.reach import require_plan
from controller.planning.rules import replay
from controller.planning.search.construct import construct
from controller.planning.search.floor import floor_of
from controller.planning.search.meter import Meter
from controller.planning.search.schedule import schedule

# The work that `joining` takes for each cell between a load and its port.
_JOINING_WORK = 200
# It cannot be cut short, so past this work it runs only if the budget allows for it.
_LONG_JOINING = 1_000_000
# The narrowest search with blocks, for each load and each cell to go, allowing for a slow core.
_BLOCK_PASS_NS = 80_000


def auto(problem: Problem, budget: Budget) -> Plan:
    """Raises NoPlanError if there is no plan. With a budget of 0, Numba is never imported."""
    meter = Meter(budget)
    require_plan(problem)
    joining_work = _JOINING_WORK * _distance(problem)
    too_long = joining_work > max(_LONG_JOINING, meter.left_ns() / 1000)
    baseline = constructive if too_long else joining
    if not joining_work or 0 in (budget.seconds, budget.work):
        return baseline(problem)
    if budget.work is None:
        # The clock may stop the search at any moment, so a plan must be in hand first.
        start = baseline(problem)
        meter.allow_for_finishing()
        if _too_large_for_blocks(problem, meter):
            # A parallel plan is legal here too, but its bound does not hold.
            found, _ = _search(replace(problem, motion="parallel"), meter, 0)
            return _better(problem, start, found, 0)
        return _better(problem, start, *_search(problem, meter, 0))
    # With several escorts moving at once, the narrowest search is far ahead of `joining`.
    outclassed = problem.motion != "single" and len(problem.empty) > 1
    compare = not outclassed or 4 * joining_work <= budget.work
    if compare:
        meter.spend(1000 * min(joining_work, budget.work // 2))
    found, bound = _search(problem, meter, 1000 * joining_work)
    if found and (found.optimal or not compare):
        return found
    return _better(problem, baseline(problem), found, bound)


def constructive(problem: Problem) -> Plan:
    """A quick plan for any problem that has one. Raises NoPlanError for the others."""
    require_plan(problem)
    floor = floor_of(problem.width, problem.height, problem.blocked)
    steps = schedule(problem, floor, construct(problem, floor))
    return Plan(steps, optimal=not steps)


@cache
def warm_up(motion: Motion) -> None:
    """Compile or load the search, so that the first plan does not wait. All motions share it."""
    problem = Problem(3, 3, frozenset({(1, 1)}), (Wanted((3, 3), ((1, 1),)),), motion=motion)
    auto(problem, Budget(seconds=None, work=1_000))


def _search(problem: Problem, meter: Meter, grace_ns: int) -> tuple[Plan | None, int]:
    from controller.planning.search.strategy import search

    return search(problem, meter, grace_ns)


def _better(problem: Problem, start: Plan, found: Plan | None, bound: int) -> Plan:
    plans = [found, start] if found else [start]
    ranks = [replay(problem, plan.steps).rank for plan in plans]
    best = min(ranks)
    return Plan(plans[ranks.index(best)].steps, optimal=start.optimal or best[0] <= bound)


def _too_large_for_blocks(problem: Problem, meter: Meter) -> bool:
    pass_ns = _BLOCK_PASS_NS * len(problem.wanted) * _distance(problem)
    return problem.motion == "block" and pass_ns > meter.left_ns()


def _distance(problem: Problem) -> int:
    return sum(
        min(abs(load.cell[0] - x) + abs(load.cell[1] - y) for x, y in load.ports)
        for load in problem.wanted
    )
