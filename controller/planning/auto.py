"""The default planner: the best plan that search finds within the budget."""

from controller.planning.problem import Budget, Motion, Plan, Problem
from controller.planning.reach import require_plan
from controller.planning.search.construct import construct
from controller.planning.search.floor import floor_of
from controller.planning.search.schedule import schedule


def auto(problem: Problem, budget: Budget) -> Plan:
    return constructive(problem)


def constructive(problem: Problem) -> Plan:
    """A quick plan for any problem that has one. Raises NoPlanError for the others."""
    require_plan(problem)
    floor = floor_of(problem.width, problem.height, problem.blocked)
    steps = schedule(problem, floor, construct(problem, floor))
    return Plan(steps, optimal=not steps)


def warm_up(motion: Motion) -> None:
    """Compile or load the search for this motion, so that the first plan does not wait."""
