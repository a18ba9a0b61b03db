"""Ring problems for `slidegrid plan`: the answer as JSON, and as text."""

from typing import Any

from controller.errors import UserError
from controller.planning.problem import Budget
from controller.planning.rings.document import read_problem
from controller.planning.rings.geometry import Geometry
from controller.planning.rings.planner import plan, warm_up


def prepare(document: dict[str, Any], planner: str, budget: Budget) -> None:
    """Refuse a mistake at once, and otherwise compile, so that `answer` can be timed."""
    _check_planner(planner)
    read_problem(document)
    if budget.seconds:
        warm_up()


def answer(document: dict[str, Any], planner: str, budget: Budget) -> dict[str, Any]:
    """Raises UserError for a mistake in the input, and NoPlanError if no plan exists."""
    _check_planner(planner)
    problem = read_problem(document)
    found, name = plan(problem, budget), problem.geometry.name
    return {
        "steps": [[[name(cell) for cell in move] for move in sorted(step)] for step in found.steps],
        "optimal": found.optimal,
        "cost": found.cost,
        "moves": found.moves,
        "arrivals": list(found.arrivals),
    }


def describe(document: dict[str, Any], answer: dict[str, Any]) -> str:
    problem = read_problem(document)
    geometry, steps = problem.geometry, answer["steps"]
    arrived: dict[int, list[str]] = {}
    for load, step in zip(problem.loads, answer["arrivals"], strict=True):
        arrived.setdefault(step, []).append(f"the load from {geometry.name(load.cell)} arrives")
    lines = [f"{0:>4}  {', '.join(arrived[0])}"] if 0 in arrived else []
    for number, step in enumerate(steps, 1):
        events = [_move_text(geometry, *move) for move in step] + arrived.get(number, [])
        lines.append(f"{number:>4}  {', '.join(events) or 'wait'}")
    proof = "optimal" if answer["optimal"] else "not proven optimal"
    summary = (
        f"Steps: {len(steps)}. Moves: {answer['moves']}. Flow time: {answer['cost']}, {proof}."
    )
    return "\n".join([*lines, "", summary] if lines else [summary])


def _check_planner(planner: str) -> None:
    if planner != "auto":
        raise UserError(f"The planner {planner!r} is for grids. Rings take only auto.")


def _move_text(geometry: Geometry, source: str, target: str) -> str:
    move = geometry.parse(source), geometry.parse(target)
    if not geometry.is_turn(move):
        return f"transfer {source} to {target}"
    way = "clockwise" if geometry.way_round(*move) > 0 else "anticlockwise"
    return f"turn {geometry.letters[geometry.ring_of[move[0]]]} {way}"
