"""The planners by name. Each is imported on first use, because some need Numba."""

import importlib
from collections.abc import Callable

from controller.planning.problem import Budget, Motion, Plan, Problem
from controller.planning.rules import replay

# Each is the function of the same name in the module of the same name.
PLANNERS = ("auto", "joining", "joining-heuristic", "individual", "nearest-escort")
# The others have no use for a budget.
_SEARCHING = ("auto", "individual")

_DEFAULT_BUDGET = Budget()


def plan(problem: Problem, planner: str = "auto", budget: Budget = _DEFAULT_BUDGET) -> Plan:
    """A plan that has been replayed against the rules. Raises NoPlanError if there is none."""
    solve = _load(planner)
    found = solve(problem, budget) if planner in _SEARCHING else solve(problem)
    replay(problem, found.steps)
    return found


def warm_up(motion: Motion, planner: str = "auto") -> None:
    """Import and compile now, so that the first plan does not pay for it."""
    _load(planner)
    if planner in _SEARCHING:
        search = importlib.import_module("controller.planning.auto")
        search.warm_up(motion if planner == "auto" else "single")


def _load(planner: str) -> Callable[..., Plan]:
    if planner not in PLANNERS:
        raise ValueError(f"{planner!r} is no planner. Choose from {', '.join(PLANNERS)}.")
    name = planner.replace("-", "_")
    module = importlib.import_module(f"controller.planning.{name}")
    solve: Callable[..., Plan] = getattr(module, name)
    return solve
