"""From a way of sliding to a planner that never refuses a problem with a plan."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from controller.planning.problem import Plan, Problem
from controller.planning.reach import require_plan
from controller.planning.sliding.board import Board, StuckError
from controller.planning.sliding.joins import Convoy, Join, convoys
from controller.planning.sliding.schedule import rank, schedule
from controller.planning.sliding.trains import one_by_one, shortest_is_quick

Orders = Callable[[Convoy], Iterable[Join | int]]


def solve(problem: Problem, method: Callable[[Board], Board], optimal: bool = False) -> Plan:
    """The published methods fetch one escort at a time, and a narrow gap can need several."""
    if problem.blocked:
        require_plan(problem)
    try:
        board = method(Board(problem))
    except StuckError:
        from controller.planning.auto import constructive

        return constructive(problem)
    return Plan(schedule(board).steps, optimal=optimal or not board.slides)


def is_textbook(problem: Problem) -> bool:
    """One load, one escort, one move at a time: the case in which a haul is optimal."""
    return len(problem.wanted) == len(problem.empty) == 1 and problem.motion == "single"


def solve_in_convoys(problem: Problem, orders: Orders) -> Plan:
    """Bring out each convoy by the best of its orders of joining, or else one load at a time."""
    optimal = is_textbook(problem) and shortest_is_quick(problem)
    return solve(problem, lambda board: _in_convoys(board, orders), optimal)


def _in_convoys(board: Board, orders: Orders) -> Board:
    for group in convoys(board):
        loads = [load for load in group if load in board.cell_of]
        results = []
        if len(loads) > 1:
            convoy = Convoy(board, loads)
            for order in orders(convoy):
                with suppress(StuckError):
                    results.append(convoy.run(order))
        with suppress(StuckError):
            apart = board.branch()
            one_by_one(apart, loads)
            results.append(apart)
        if not results:
            raise StuckError
        board = min(results, key=rank) if len(results) > 1 else results[0]
    return board
