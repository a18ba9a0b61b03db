"""A plan without search: the nearest load first, each along its route.

Every move can be undone, and a load that leaves only adds an escort. So the order never decides
whether a load can be reached, and this finds a plan whenever there is one.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import pairwise

from controller.planning.rings.geometry import Move
from controller.planning.rings.network import FAR, Network, network_of
from controller.planning.rings.problem import NoRingPlanError, RingPlan, RingProblem
from controller.planning.rings.route import Router
from controller.planning.rings.rules import ESCORT, RingRack

Moves = Iterator[Move]


def construct(problem: RingProblem, opening: Iterable[Move] = ()) -> RingPlan:
    rack, network = RingRack(problem), network_of(problem)
    for move in opening:
        rack.append(move)
    while waiting := len(rack.waiting):
        for move in _nearest_reachable(rack, network).moves():
            rack.append(move)
            # Any arrival, even a chance one, can add an escort, so the route is chosen again.
            if len(rack.waiting) < waiting:
                break
    return rack.plan()


def _nearest_reachable(rack: RingRack, network: Network) -> "_Trip":
    loads = rack.problem.loads

    def distance(index: int) -> int:
        return network.distances(loads[index].targets)[rack.waiting[index]]

    order = sorted(rack.waiting, key=distance)
    if distance(order[-1]) < FAR:
        for index in order:
            if (trip := _Trip(rack, network, index)).route:
                return trip
    load = loads[order[-1]]
    if load.cell in network.closed:
        cause = "its cell is blocked"
    elif distance(order[-1]) == FAR:
        cause = "no open transfers and working rings lead there"
    else:
        cause = "too few escorts can get ahead of it"
    name = rack.geometry.name(load.cell)
    ends = " or ".join(map(rack.geometry.name, sorted(load.targets)))
    message = f"the load at {name} cannot reach {ends if 0 < len(load.targets) < 4 else 'a port'}"
    raise NoRingPlanError(f"{message}: {cause}", rack.geometry, load.cell)


class _Trip:
    """One load's moves. Each must be made on the rack before the next is asked for."""

    def __init__(self, rack: RingRack, network: Network, index: int) -> None:
        self._rack, self._network, self._index = rack, network, index
        self._geometry = rack.geometry
        self._targets = rack.problem.loads[index].targets
        self.route = self._router().route() or []

    def moves(self) -> Moves:
        for done, (source, target) in enumerate(pairwise(self.route)):
            side = self._network.sides(source)[target].nodes
            if not self._escorts(target):
                yield from self._pull({target}, side, side)
            if done + 2 < len(self.route):
                yield from self._spread(self.route[done:], side)
            yield from self._hop(source, target)
        ends = sorted(cell for cell in self._targets if cell in self._network.cells[self.route[-1]])
        yield from self._turn(self._cell, min(ends, key=self._turns_to))

    @property
    def _cell(self) -> int:
        return self._rack.waiting[self._index]

    def _router(self) -> Router:
        escorts = [self._escorts(node) for node in range(len(self._network.cells))]
        return Router(self._network, self._cell, self._targets, escorts)

    def _escorts(self, node: int) -> int:
        cells = self._network.cells[node]
        return self._rack.content[cells.start : cells.stop].count(ESCORT)

    def _has_carrier(self, node: int) -> bool:
        cells = self._network.cells[node]
        return self._escorts(node) + (self._cell in cells) < len(cells)

    def _turns_to(self, cell: int) -> int:
        return abs(self._geometry.way_round(self._cell, cell))

    def _spread(self, route: Sequence[int], side: frozenset[int]) -> Moves:
        """Before the load shuts the way, put the right number of escorts beyond the next node."""
        source, gate, onward = route[:3]
        beyond = self._network.sides(gate)[onward].nodes
        inside, outside = side & beyond, side - beyond - {gate}
        if gate in beyond or not inside or not outside:
            return
        have = sum(map(self._escorts, beyond)) + (source in beyond)
        needed = self._router().needed_after(route)
        lack = min(needed, key=lambda count: abs(count - have)) - have
        takers, givers = (inside, outside) if lack > 0 else (outside, inside)
        for _ in range(abs(lack)):
            yield from self._pull(takers, givers, side)

    def _pull(
        self, takers: Collection[int], givers: Collection[int], side: frozenset[int]
    ) -> Moves:
        """Pass one escort from a giver to a taker. Nodes between them keep their number."""
        queue = [node for node in sorted(takers) if self._has_carrier(node)]
        towards = {node: node for node in queue}
        for giver in queue:
            if giver in givers and self._escorts(giver):
                break
            fresh = [n for n in self._network.links[giver] if n in side and n not in towards]
            towards.update(dict.fromkeys(fresh, giver))
            queue += fresh
        way = [giver]
        while towards[way[-1]] != way[-1]:
            way.append(towards[way[-1]])
        # A node with no carrier to give up passes its own escort on first.
        starts = [at for at, node in enumerate(way) if not at or not self._has_carrier(node)]
        for start, end in reversed(list(pairwise([*starts, len(way) - 1]))):
            for giver, taker in pairwise(way[start : end + 1]):
                yield from self._pass_escort(giver, taker)

    def _pass_escort(self, giver: int, taker: int) -> Moves:
        transfers = self._network.links[giver][taker]
        escort, gate = self._nearest([cell for cell, _ in transfers], self._is_escort)
        yield from self._turn(escort, gate)
        carrier, entry = self._nearest([b for a, b in transfers if a == gate], self._is_other)
        yield from self._turn(carrier, entry)
        yield entry, gate

    def _hop(self, source: int, target: int) -> Moves:
        distances = self._network.distances(self._targets)
        gate, entry = min(
            self._network.links[source][target],
            key=lambda move: self._turns_to(move[0]) + distances[move[1]],
        )
        yield from self._turn(self._cell, gate)
        yield from self._turn(*self._nearest([entry], self._is_escort))
        yield gate, entry

    def _is_escort(self, content: int) -> bool:
        return content == ESCORT

    def _is_other(self, content: int) -> bool:
        return content not in (ESCORT, self._index)

    def _nearest(self, gates: Sequence[int], suits: Callable[[int], bool]) -> Move:
        """Of the suitable cells in the gates' node, the nearest to a gate, and that gate."""
        return next(
            (cell, gate)
            for turns in range(len(self._network.cells[self._network.node_of[gates[0]]]))
            for gate in gates
            for way in (turns, -turns)
            if suits(self._rack.content[cell := self._geometry.turned(gate, way)])
        )

    def _turn(self, source: int, target: int) -> Moves:
        way = self._geometry.way_round(source, target)
        for _ in range(abs(way)):
            yield source, self._geometry.turned(source, 1 if way > 0 else -1)
