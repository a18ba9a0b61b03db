"""Slidegrid, a controller for puzzle-based stores. The names in `__all__` are its Python API."""

from collections.abc import Mapping
from typing import Any

from controller.errors import UserError
from controller.planning.problem import NoPlanError

__all__ = ["NoPlanError", "UserError", "plan"]


def plan(
    problem: Mapping[str, Any], *, planner: str = "auto", budget_s: float = 1.0
) -> dict[str, Any]:
    """Plan a retrieval. The problem and the answer are those of `slidegrid plan --json`.

    Raises UserError for a mistake in the arguments, and NoPlanError if no plan exists.
    """
    from controller.planning.answers import answer

    return answer(problem, planner, budget_s)
