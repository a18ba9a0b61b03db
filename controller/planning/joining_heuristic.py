"""Algorithm 2 of Mirzaei, de Koster and Zaerpour (2017), repeated for more than two loads."""

from controller.planning.problem import Plan, Problem
from controller.planning.sliding.solve import in_convoys, is_textbook, solve


def joining_heuristic(problem: Problem) -> Plan:
    return solve(
        problem,
        lambda board: in_convoys(board, lambda convoy: convoy.joined_down_to(1)),
        optimal=is_textbook(problem),
    )
