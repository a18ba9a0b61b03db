"""One load at a time, the nearest first, each in the fewest moves (Gue and Kim, 2007)."""

from controller.planning.problem import Plan, Problem
from controller.planning.sliding.board import Board
from controller.planning.sliding.solve import is_textbook, solve
from controller.planning.sliding.trains import bring_out, next_out


def individual(problem: Problem) -> Plan:
    return solve(problem, _each_alone, optimal=is_textbook(problem))


def _each_alone(board: Board) -> Board:
    while (load := next_out(board, list(board.cell_of))) is not None:
        bring_out(board, load, shortest=True)
    return board
