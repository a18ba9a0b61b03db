"""From a sequence of slides to steps: each move as early as its cells and the motion allow."""

from collections import defaultdict
from dataclasses import dataclass

from controller.planning.problem import Move, Step
from controller.planning.sliding.board import Board


@dataclass(frozen=True)
class Schedule:
    steps: tuple[Step, ...]
    flow_steps: int


def schedule(board: Board) -> Schedule:
    """The moves through each cell keep their order, so the result is as legal as the slides."""
    problem, xs, ys = board.problem, board.floor.x, board.floor.y
    used_until = _held_at_start(board)
    left_by: dict[int, int] = {}
    steps: list[list[Move]] = []
    flow_steps = last_arrival = 0
    for count, (source, target) in enumerate(board.slides, 1):
        follows = problem.motion == "block" and left_by.get(target) == target - source
        step = max(used_until[source] + 1, used_until[target] + (not follows))
        if problem.motion == "single":
            step = max(step, len(steps) + 1)
        while step <= len(steps) and len(steps[step - 1]) == problem.max_drives:
            step += 1
        while len(steps) < step:
            steps.append([])
        steps[step - 1].append((xs[source], ys[source], xs[target], ys[target]))
        used_until[source] = used_until[target] = step
        left_by[source], left_by[target] = target - source, 0
        if count in board.handovers:
            used_until[target] += problem.wanted[board.handovers[count]].handover_steps
            flow_steps += step
            last_arrival = max(last_arrival, step)
    return Schedule(tuple(map(tuple, steps[:last_arrival])), flow_steps)


def rank(board: Board) -> tuple[int, int]:
    """Of two boards that have handed over the same loads, the better has the lower rank."""
    moves = len(board.slides)
    return (moves if board.problem.motion == "single" else schedule(board).flow_steps), moves


def _held_at_start(board: Board) -> defaultdict[int, int]:
    at_ports = [(w.cell, w.handover_steps) for w in board.problem.wanted if w.cell in w.ports]
    held: defaultdict[int, int] = defaultdict(int)
    for cell, steps in (*board.problem.busy, *at_ports):
        number = board.floor.number(cell)
        held[number] = max(held[number], steps)
    return held
