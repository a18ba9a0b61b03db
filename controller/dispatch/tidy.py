"""Idle work that shortens the next wait. Each chore is tried once in an idle spell, so it ends."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from controller.dispatch.escort_spots import escort_spots
from controller.dispatch.goals import Errand, Goals, Intake
from controller.dispatch.jobs import BlockedError, Job, JobMaker
from controller.dispatch.routes import Routes
from controller.dispatch.stock import Stock

# Loads gathered near the ports; more would only push each other back.
_MOST_GATHERED = 5
# A load counts as often wanted this many standard deviations above the mean.
_SIGNIFICANT = 4


@dataclass
class Habits:
    """What past requests and the site's owner say about the next ones."""

    times_wanted: dict[str, int] = field(default_factory=dict)
    preferred_place: dict[str, int] = field(default_factory=dict)
    # A running mean, over recent requests.
    store_share: float = 0.0

    def often_wanted(self, stored: Mapping[str, int]) -> list[str]:
        counts = {load: count for load, count in self.times_wanted.items() if load in stored}
        mean = sum(counts.values()) / max(1, len(stored))
        least = max(3, mean + _SIGNIFICANT * math.sqrt(mean))
        return sorted((load for load in counts if counts[load] >= least), key=lambda x: -counts[x])


class Tidying:
    """One idle spell."""

    def __init__(self, stock: Stock, routes: Routes, habits: Habits, due: Sequence[str]) -> None:
        self._stock, self._routes, self._habits = stock, routes, habits
        self._rack = stock.rack
        self._exits = [port.place for port in routes.ports if port.gives_out]
        self._entries = [port.place for port in routes.ports if port.takes_in]
        often = [] if habits.preferred_place else habits.often_wanted(stock.carrier_of)
        gathered = list(dict.fromkeys([*due, *often]))[:_MOST_GATHERED] if self._exits else []
        self.gathered = [stock.carrier_of[load] for load in gathered]
        # Carriers that should ride to the level of any of these places.
        self._journeys = [(carrier, self._exits) for carrier in self.gathered]
        self._journeys += [(carrier, [place]) for place, carrier in self._slotted()]
        self._shuttle_wanted = habits.store_share > 0.1 and not self._rack.carriers_leave
        self._chores: dict[int, Iterator[Goals]] = {}
        self._kept: dict[int, set[int]] = defaultdict(set)

    def journey(self, maker: JobMaker) -> Job | None:
        """The next carrier to bring to another level."""
        if not self._rack.lifts:
            return None
        if self._shuttle_wanted and self._entries:
            with suppress(BlockedError):
                if not (job := maker.fetch_shuttle(None, self._entries)).targets:
                    return job
        while self._journeys:
            with suppress(BlockedError):
                if not (job := maker.bring(None, *self._journeys[0])).targets:
                    return job
            del self._journeys[0]
        return None

    def next_chore(self, level: int) -> Goals:
        """Ask when the level's last chore has started all its actions, or has failed."""
        if level not in self._chores:
            self._chores[level] = self._chores_of(level)
        return next(self._chores[level], Goals())

    def _slotted(self) -> list[tuple[int, int]]:
        carrier_of = self._stock.carrier_of
        return [
            (place, carrier_of[load])
            for load, place in self._habits.preferred_place.items()
            if load in carrier_of and carrier_of[load] not in self.gathered
        ]

    def _chores_of(self, level: int) -> Iterator[Goals]:
        rack = self._rack
        exits = self._on(level, self._exits) or tuple(
            stops[level] for stops in self._routes.stops.values() if level in stops
        )
        if not exits or level in self._routes.restrictions.held_levels:
            return
        distances, kept = self._routes.distances(exits), self._kept[level]
        for carrier in self.gathered:
            free = (place for place in distances if place not in kept and place not in exits)
            reach = distances[next(free, exits[0])]
            near = [place for place in islice(distances, 64) if distances[place] <= reach]
            yield from self._park(level, carrier, near)
        slotted = [slot for slot in self._slotted() if slot[0] in distances]
        for place, carrier in sorted(slotted, key=lambda slot: distances[slot[0]]):
            yield from self._park(level, carrier, [place])
        entries = self._on(level, self._entries)
        if self._shuttle_wanted and entries:
            carriers = (self._stock.carriers[place] for place in self._routes.distances(entries))
            shuttle = next((each for each in carriers if each in self._stock.unloaded[level]), 0)
            yield from self._park(level, shuttle, entries)
        storing = rack.carriers_leave and self._habits.store_share > 0.1
        empty = self._stock.empty[level]
        for place in escort_spots(
            self._routes, level, exits, entries if storing else (), len(empty)
        ):
            if place not in kept:
                if place not in empty:
                    yield Goals(intakes=(Intake(place),), keep=frozenset(kept))
                if place in empty:
                    kept.add(place)

    def _park(self, level: int, carrier: int, places: Sequence[int]) -> Iterator[Goals]:
        place_of, kept = self._stock.place_of, self._kept[level]
        place = place_of.get(carrier)
        targets = tuple(each for each in places if each not in kept)
        if place is None or place in kept or self._rack.level_of[place] != level or not targets:
            return
        if place not in targets and self._routes.is_open(place):
            yield Goals(errands=(Errand(carrier, targets),), keep=frozenset(kept))
        if place_of.get(carrier) in targets:
            kept.add(place_of[carrier])

    def _on(self, level: int, places: Sequence[int]) -> tuple[int, ...]:
        return tuple(place for place in places if self._rack.level_of[place] == level)
