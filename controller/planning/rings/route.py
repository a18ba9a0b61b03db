"""Finds the nodes through which a load can reach a target, or proves that there are none.

While the load stands in a node of one cell, escorts cannot pass it. So all that matters before a
hop is how many escorts are on the side that the load enters; they can be spread at will on it.
"""

import heapq
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from controller.planning.rings.geometry import Geometry
from controller.planning.rings.network import FAR, Network


class Hop(NamedTuple):
    source: int
    target: int
    # The escorts on the side that the load enters.
    ahead: int


class Router:
    """For one load. `escorts` counts those in each node."""

    def __init__(
        self, network: Network, cell: int, targets: frozenset[int], escorts: Sequence[int]
    ) -> None:
        self._network, self._cell, self._escorts = network, cell, escorts
        self._distances = network.distances(targets)
        self._goals = {network.node_of[target] for target in targets - network.closed}

    @cached_property
    def _total(self) -> int:
        start = self._network.node_of[self._cell]
        return sum(self._escorts[node] for node in self._network.reach(start))

    def route(self) -> list[int] | None:
        if self._distances[self._cell] == FAR:
            return None
        start = self._network.node_of[self._cell]
        if start in self._goals:
            return [start]
        came_from: dict[Hop, Hop | None] = {}
        queue: list[tuple[int, int, Hop]] = []
        last, hops = None, self._first_hops(start)
        while True:
            for hop in hops:
                if hop not in came_from:
                    came_from[hop] = last
                    heapq.heappush(queue, (self._remoteness(hop), len(came_from), hop))
            if not queue:
                return None
            last = heapq.heappop(queue)[2]
            if last.target in self._goals:
                return _nodes_to(last, came_from)
            hops = self._next_hops(last)

    def needed_after(self, route: Sequence[int]) -> list[int]:
        """The numbers of escorts that the first hop may leave ahead of the second."""
        hops = list(pairwise(route))
        good = set(range(1, self._total + 1))
        for (source, target), (_, onward) in reversed(list(pairwise(hops[1:]))):
            good = {
                ahead
                for ahead in range(1, self._total + 1)
                if not good.isdisjoint(self._choices(Hop(source, target, ahead), onward))
            }
        first = next(hop for hop in self._first_hops(route[0]) if hop.target == route[1])
        return [ahead for ahead in self._choices(first, route[2]) if ahead in good]

    def _first_hops(self, start: int) -> Iterator[Hop]:
        for near, side in self._network.sides(start).items():
            if ahead := sum(self._escorts[node] for node in side.nodes):
                yield Hop(start, near, ahead)

    def _next_hops(self, hop: Hop) -> Iterator[Hop]:
        """The most escorts get the load furthest; the fewest let it step aside for the others."""
        for onward in self._network.links[hop.target]:
            if choices := self._choices(hop, onward):
                yield Hop(hop.target, onward, choices[-1])
                yield Hop(hop.target, onward, choices[0])

    def _choices(self, hop: Hop, onward: int) -> range:
        """How many escorts the hop can leave on the side of `onward`."""
        entered = self._network.sides(hop.source)[hop.target]
        side = self._network.sides(hop.target)[onward]
        spare, room, behind = hop.ahead - 1, side.room, 0
        if hop.source in side.nodes:
            behind = self._total - spare
            room -= self._network.room(side.nodes - entered.nodes - {hop.source}) + 1
        elsewhere = entered.room - 1 - room
        return range(max(1, behind + max(0, spare - elsewhere)), behind + min(spare, room) + 1)

    def _remoteness(self, hop: Hop) -> int:
        transfers = self._network.links[hop.source][hop.target]
        return min(self._distances[cell] for _, cell in transfers)


def _nodes_to(last: Hop, came_from: dict[Hop, Hop | None]) -> list[int]:
    nodes = [last.target]
    hop: Hop | None = last
    while hop is not None:
        nodes.append(hop.source)
        hop = came_from[hop]
    return nodes[::-1]


def stranded(geometry: Geometry, targets: frozenset[int], escorts: int) -> list[int]:
    """Cells of a sound rack from which, with the escorts placed badly, a load reaches no target."""
    network = Network(geometry, frozenset(), frozenset())
    return [
        cell
        for ring, cells in enumerate(geometry.rings)
        if any(
            Router(network, cells[0], targets, placing).route() is None
            for placing in _bad_placings(network, ring, escorts)
        )
        for cell in cells
    ]


def _bad_placings(network: Network, ring: int, escorts: int) -> Iterator[list[int]]:
    """As many as possible out of reach, and the rest split in every way to either side."""
    reach = network.reach(ring)
    left = max(0, escorts - network.geometry.size + network.room(reach))
    outside = network.room(node for node in reach if node < ring)
    inside = network.room(node for node in reach if node > ring)
    divides = len(network.cells[ring]) == 1 and outside and inside
    for outer in range(max(0, left - inside), min(left, outside) + 1) if divides else (0,):
        placing = [0] * len(network.cells)
        if divides:
            placing[ring - 1], placing[ring + 1] = outer, left - outer
        else:
            placing[next(iter(network.links[ring]), ring)] = left
        yield placing
