"""The default planner: the best plan that search finds within the budget."""

from functools import cache

from controller.planning.problem import Budget, Motion, Plan, Problem, Wanted
from controller.planning.reach import require_plan
from controller.planning.search.construct import construct
from controller.planning.search.floor import floor_of
from controller.planning.search.schedule import schedule


def auto(problem: Problem, budget: Budget) -> Plan:
    if 0 in (budget.seconds, budget.work) or all(w.cell in w.ports for w in problem.wanted):
        return constructive(problem)
    from controller.planning.search.passes import search

    require_plan(problem)
    floor = floor_of(problem.width, problem.height, problem.blocked)
    slides = search(problem, floor, budget)
    return Plan(schedule(problem, floor, slides)) if slides else constructive(problem)


def constructive(problem: Problem) -> Plan:
    """A quick plan for any problem that has one. Raises NoPlanError for the others."""
    require_plan(problem)
    floor = floor_of(problem.width, problem.height, problem.blocked)
    steps = schedule(problem, floor, construct(problem, floor))
    return Plan(steps, optimal=not steps)


@cache
def warm_up(motion: Motion) -> None:
    """Compile or load the search for this motion, so that the first plan does not wait."""
    problem = Problem(3, 3, frozenset({(1, 1)}), (Wanted((3, 3), ((1, 1),)),), motion=motion)
    auto(problem, Budget(seconds=None, work=1_000))
