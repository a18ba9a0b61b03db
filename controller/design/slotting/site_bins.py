"""Bin times from a site: what its own planner takes to bring out the load in each cell."""

from collections.abc import Callable
from functools import cache
from math import inf

import numpy as np

from controller.design.slotting.model import Bins
from controller.design.slotting.travel import numbered_bins
from controller.dispatch.escort_spots import escort_spots
from controller.dispatch.routes import Restrictions, Routes
from controller.layout.rack import Lift
from controller.layout.site import Site
from controller.layout.topology import Delivery, Situation, Topology
from controller.planning.problem import Budget

_BUDGET = Budget(seconds=None, work=20_000)

Cells = tuple[int, ...]


def site_bins(site: Site, compartments: int, advance: Callable[[float], None]) -> Bins:
    """One bin in each cell but those of the resting escorts, the quickest first."""
    rack, times, found = site.rack, _Times(site), []
    for number, level in enumerate(rack.levels):
        for cell in sorted(set(level.cells) - times.resting_escorts(number)):
            seconds = times.retrieval_s(number, cell) + rack.timing.handover_s
            found.append((seconds, rack.first[number] + cell))
            advance(1 / rack.capacity)
    found.sort()
    cells = [rack.name(place) for _, place in found]
    return numbered_bins(np.array([seconds for seconds, _ in found]), compartments, cells)


class _Times:
    def __init__(self, site: Site) -> None:
        self._rack, self._planner = site.rack, site.dispatch.planner
        self._planned_s: Callable[..., float] = cache(self._plan_s)
        self.resting_escorts = cache(self._resting_escorts)
        # From standing in the lift at a level to standing at a port.
        self._from_lift_s: dict[tuple[Lift, int], float] = {}
        for _ in self._rack.lifts:
            for lift in self._rack.lifts:
                self._ride(lift)

    def retrieval_s(self, level: int, cell: int) -> float:
        routes = [(self._ports(level), 0.0, 0.0)] if self._ports(level) else []
        for lift in self._rack.lifts:
            if (onward_s := self._from_lift_s.get((lift, level), inf)) < inf:
                onward_s += self._rack.timing.lift_transfer_s
                routes.append(((self._landing(lift, level),), self._call_s(lift, level), onward_s))
        topology, escorts = self._rack.levels[level], self.resting_escorts(level)
        return min(
            (
                max(self._planned_s(topology, escorts, cell, targets), call_s) + onward_s
                for targets, call_s, onward_s in routes
            ),
            default=inf,
        )

    def _ride(self, lift: Lift) -> None:
        timing = self._rack.timing
        stops = {
            level: timing.lift_transfer_s + self.retrieval_s(level, self._landing(lift, level))
            for level in lift.landings
        }
        for level in lift.landings:
            self._from_lift_s[lift, level] = min(
                abs(stop - level) * timing.lift_travel_s + onward_s
                for stop, onward_s in stops.items()
            )

    def _call_s(self, lift: Lift, level: int) -> float:
        """The lift comes from where it delivers, while the load comes to the landing."""
        home = min(lift.landings, key=lambda stop: self._from_lift_s[lift, stop])
        return abs(level - home) * self._rack.timing.lift_travel_s

    def _landing(self, lift: Lift, level: int) -> int:
        return lift.landings[level] - self._rack.first[level]

    def _ports(self, level: int) -> Cells:
        ports = [port for port in self._rack.ports if port.gives_out and port.level == level]
        return tuple(port.place - self._rack.first[level] for port in ports)

    def _resting_escorts(self, level: int) -> frozenset[int]:
        """Where dispatch leaves them when idle. If it leaves them anywhere, evenly spread."""
        rack, first = self._rack, self._rack.first[level]
        landings = [self._landing(lift, level) for lift in rack.lifts if level in lift.landings]
        exits = tuple(first + cell for cell in self._ports(level) or landings)
        count, places = rack.escorts[level], rack.places(level)
        spread = [places[n * len(places) // count] for n in range(count)]
        spots = escort_spots(Routes(rack, Restrictions()), level, exits, (), count)
        return frozenset(place - first for place in [*dict.fromkeys(spots + spread)][:count])

    def _plan_s(self, level: Topology, escorts: frozenset[int], cell: int, to: Cells) -> float:
        if cell in to:
            return 0.0
        if cell in escorts:
            # A load from a lift lands on this escort, and a level with a lift has another.
            escorts -= {cell}
        situation, wanted = Situation(escorts), [Delivery(cell, to, leaves=False)]
        steps = level.deliver(situation, wanted, self._planner, _BUDGET)
        return sum(max(map(level.duration_s, step), default=level.step_s) for step in steps)
