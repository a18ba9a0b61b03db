"""The ring planner."""

from controller.planning.problem import Budget
from controller.planning.rings.construct import construct
from controller.planning.rings.problem import RingPlan, RingProblem
from controller.planning.rings.rules import replay


def plan(problem: RingProblem, budget: Budget) -> RingPlan:
    """A plan that has been replayed against the rules. Raises NoRingPlanError if there is none."""
    return replay(problem, construct(problem).steps)


def warm_up() -> None:
    """The constructive plan needs no compilation."""
