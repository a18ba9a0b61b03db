"""The rack with the angles left out, which is all that decides whether a plan exists.

A node is a whole ring if that can turn, because any of its cells can then be brought to any
transfer. Otherwise it is one open cell.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from controller.planning.rings.geometry import Geometry, Move
from controller.planning.rings.problem import RingProblem

FAR = 1 << 30


class Side(NamedTuple):
    """Nodes between which escorts can pass while a load stands still, and their other cells."""

    nodes: frozenset[int]
    room: int


class Network:
    def __init__(self, geometry: Geometry, still: frozenset[int], closed: frozenset[int]) -> None:
        self.geometry, self.still, self.closed = geometry, still, closed
        self.cells: list[range] = []
        for ring, cells in enumerate(geometry.rings):
            if ring in still:
                self.cells += [range(cell, cell + 1) for cell in cells if cell not in closed]
            else:
                self.cells.append(cells)
        self.node_of = {cell: node for node, cells in enumerate(self.cells) for cell in cells}
        # For each node, the transfers to each of its neighbours.
        self.links: list[dict[int, list[Move]]] = [{} for _ in self.cells]
        for pair in geometry.transfers:
            for source, target in (pair, pair[::-1]) if closed.isdisjoint(pair) else ():
                links = self.links[self.node_of[source]]
                links.setdefault(self.node_of[target], []).append((source, target))
        self.sides = lru_cache(256)(self._sides)
        self.distances = lru_cache(64)(self._distances)

    def neighbours(self, cell: int) -> list[int]:
        geometry = self.geometry
        along = () if geometry.ring_of[cell] in self.still else geometry.along(cell)
        return [*along, *(other for other in geometry.across[cell] if other not in self.closed)]

    def reach(self, start: int, without: int | None = None) -> frozenset[int]:
        found, queue = {start}, [start]
        for node in queue:
            fresh = [near for near in self.links[node] if near not in found and near != without]
            found.update(fresh)
            queue += fresh
        return frozenset(found)

    def room(self, nodes: Iterable[int]) -> int:
        return sum(len(self.cells[node]) for node in nodes)

    def _sides(self, node: int) -> dict[int, Side]:
        """With a load in the node, the side that each neighbour is on."""
        if len(self.cells[node]) > 1:
            nodes = self.reach(node)
            return dict.fromkeys(self.links[node], Side(nodes, self.room(nodes) - 1))
        sides: dict[int, Side] = {}
        for near in self.links[node]:
            if near not in sides:
                nodes = self.reach(near, without=node)
                side = Side(nodes, self.room(nodes))
                sides.update({other: side for other in self.links[node] if other in nodes})
        return sides

    def _distances(self, targets: frozenset[int]) -> Sequence[int]:
        """From each cell, the steps to a target if nothing stood in the way."""
        steps = [0 if cell in targets else FAR for cell in range(self.geometry.size)]
        queue = sorted(targets - self.closed)
        for cell in queue:
            for near in self.neighbours(cell):
                if steps[near] == FAR:
                    steps[near] = steps[cell] + 1
                    queue.append(near)
        return steps


_network = lru_cache(32)(Network)


def network_of(problem: RingProblem) -> Network:
    return _network(problem.geometry, problem.still, problem.closed)
