"""Brings an escort to a cell in the fewest steps."""

import heapq

from controller.planning.rings.network import network_of
from controller.planning.rings.problem import NoRingPlanError, RingPlan, RingProblem
from controller.planning.rings.rules import RingRack, replay, schedule


def vacate(problem: RingProblem, cell: int) -> RingPlan:
    """The problem's loads are not planned for; give it none."""
    if cell in problem.empty:
        return RingPlan((), ())
    geometry, came_from = problem.geometry, _quickest_ways(problem, cell)
    if cell not in came_from:
        raise NoRingPlanError(f"no escort can reach {geometry.name(cell)}", geometry, cell)
    moves = []
    while (before := came_from[cell]) != cell:
        # In a transfer, the carrier goes the other way from the escort.
        moves.append((before, cell) if geometry.is_turn((before, cell)) else (cell, before))
        cell = before
    return replay(problem, schedule(problem, reversed(moves)).steps)


def _quickest_ways(problem: RingProblem, goal: int) -> dict[int, int]:
    network, rack = network_of(problem), RingRack(problem)
    queue = [(0, 0, cell, cell) for cell in sorted(problem.empty - problem.closed)]
    came_from: dict[int, int] = {}
    while queue and goal not in came_from:
        step, moves, cell, before = heapq.heappop(queue)
        if cell not in came_from:
            came_from[cell] = before
            for near in network.neighbours(cell):
                arrival = max(step + 1, rack.earliest((cell, near)))
                heapq.heappush(queue, (arrival, moves + 1, near, cell))
    return came_from
