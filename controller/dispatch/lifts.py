"""Grants each lift to one trip at a time, and keeps escorts on every level.

A trip is granted only if its destination has room, so a loaded lift can always unload. A level
that is left short of escorts then sends a carrier to one that has spare ones.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from controller.dispatch.admission import BATCH_CONCURRENT
from controller.dispatch.goals import DeadEnd
from controller.dispatch.jobs import MOST_TRIES, Job, JobMaker
from controller.dispatch.routes import Routes
from controller.dispatch.stock import Stock
from controller.layout.rack import Lift
from drivers.contract.messages import NO_CARRIER, Kind

# How many cells further to go for a carrier of the kind that a level would rather send away.
_DETOUR_CELLS = 3
# A level that takes loads in keeps this share of its shuttles empty, if it can.
_EMPTY_SHARE = 0.25
# Where carriers come with their loads, it keeps room for this many stores.
_STORES_AHEAD = 3


class Trip(NamedTuple):
    carrier: int
    source: int
    destination: int
    # It serves no job, and only gives the source an escort.
    makes_room: bool = False
    # Nothing needs that room yet, so the trip yields to any job.
    in_advance: bool = False


class _Rank(NamedTuple):
    """Of a job for a lift. Lower goes first."""

    urgency: tuple[int, int]
    arrival_s: float
    number: int


class LiftRound:
    """One round of decisions. It updates `trips`, which lasts from round to round."""

    def __init__(
        self,
        trips: dict[Lift, Trip],
        stock: Stock,
        routes: Routes,
        maker: JobMaker,
        dead_ends: Mapping[DeadEnd, str],
        chosen: Sequence[Job],
        wanted: Collection[int],
    ) -> None:
        self._trips, self._stock, self._routes, self._maker = trips, stock, routes, maker
        self._dead_ends, self._chosen, self._wanted = dead_ends, chosen, wanted
        self._rack = stock.rack
        self._job_of = {job.carrier: job for job in chosen if job.carrier}

    def decide(self, oldest_first: bool) -> None:
        for lift in self._routes.stops:
            if lift in self._trips and not self._is_still_good(lift, self._trips[lift]):
                del self._trips[lift]
        for lift in self._routes.stops:
            if carrier := self._stock.carriers[lift.place]:
                self._send_on(lift, carrier)
        empty = [lift for lift in self._routes.stops if not self._stock.carriers[lift.place]]
        for lift in empty:
            if lift in self._trips:
                self._reconsider(lift, oldest_first)
        free = [lift for lift in empty if lift not in self._trips]
        while free:
            # The best pair of job and lift goes first, so that no job takes another's nearer lift.
            lift = min(free, key=lambda each: self._best_rank(each, oldest_first))
            free.remove(lift)
            self._grant(lift, oldest_first)

    def make_room_in_advance(self, entry_levels: Collection[int]) -> None:
        """With lifts that have nothing to do, so that the next stores need not wait for one."""
        for lift, stops in self._routes.stops.items():
            if self._is_lift_wanted() or lift in self._trips or self._stock.carriers[lift.place]:
                continue
            short = (x for x in stops if self._spare(x) + self._leaving(x) < _STORES_AHEAD)
            level = next((x for x in short if x in entry_levels), None)
            others = [
                other
                for other in stops
                if other not in entry_levels
                and self._spare(other) > 0
                and self._can_unload(lift, other)
            ]
            if level is not None and others and (carrier := self._carrier_to_send(lift, level)):
                other = max(others, key=lambda x: self._spare(x) - abs(x - level))
                self._trips[lift] = Trip(carrier, level, other, makes_room=True, in_advance=True)

    def room(self, level: int) -> int:
        inbound = sum(trip.destination == level for trip in self._trips.values())
        return self._maker.escorts(level) - inbound

    def _is_still_good(self, lift: Lift, trip: Trip) -> bool:
        if not self._can_unload(lift, trip.destination):
            return False
        if self._stock.carriers[lift.place]:
            return True
        place = self._stock.place_of.get(trip.carrier)
        if place is None or self._rack.level_of[place] != trip.source:
            return False
        if trip.in_advance and self._is_lift_wanted():
            return False
        job = self._job_of.get(trip.carrier)
        if trip.makes_room:
            stuck = (trip.carrier, (lift.landings[trip.source],)) in self._dead_ends
            return not stuck and (job is None or self._maker.escorts(trip.source) == 0)
        return job is not None and (lift, trip.destination) in job.rides

    def _can_unload(self, lift: Lift, level: int) -> bool:
        return (NO_CARRIER, (lift.landings[level],)) not in self._dead_ends

    def _send_on(self, lift: Lift, carrier: int) -> None:
        if lift in self._trips:
            self._trips[lift] = self._trips[lift]._replace(carrier=carrier)
            return
        # After a restart or a fault the trip is not known. Any level with room will do.
        here = self._level_at(lift)
        hops = self._job_of[carrier].hops if carrier in self._job_of else {}
        levels = [x for x in self._routes.stops[lift] if self._can_unload(lift, x)]
        if roomy := [level for level in levels if self.room(level) >= 2]:
            best = min(
                roomy,
                key=lambda x: (hops.get(x, len(hops)), -min(1, self._spare(x)), abs(x - here)),
            )
            self._trips[lift] = Trip(carrier, here, best)

    def _grant(self, lift: Lift, oldest_first: bool) -> None:
        here, stops = self._level_at(lift), self._routes.stops[lift]
        # Making room where the lift stands gives it a load in both directions.
        trip = self._make_room(lift, here) if here in stops else None
        if not trip and (options := self._options(lift, oldest_first)):
            trip = min(options)[1]
        for level in stops:
            trip = trip or self._make_room(lift, level)
        if trip:
            self._trips[lift] = trip

    def _reconsider(self, lift: Lift, oldest_first: bool) -> None:
        """A lift that waits goes to a more urgent job, or one that it can serve meanwhile."""
        held = self._trips[lift]
        if held.makes_room:
            return
        del self._trips[lift]
        options = self._options(lift, oldest_first)
        own = next((rank for rank, trip in options if trip == held), None)
        best, trip = min(options, default=(own, held))
        if own and best and trip != held:
            round_trip_s = 2 * self._routes.ride_s(trip.source, trip.destination)
            if best.urgency < own.urgency or best.arrival_s + round_trip_s < own.arrival_s:
                held = trip
        self._trips[lift] = held

    def _best_rank(self, lift: Lift, oldest_first: bool) -> _Rank:
        ranks = (rank for rank, _ in self._options(lift, oldest_first))
        return min(ranks, default=_Rank((1, 0), 0.0, 0))

    def _options(self, lift: Lift, oldest_first: bool) -> list[tuple[_Rank, Trip]]:
        riding = {trip.carrier for trip in self._trips.values()}
        return [
            (self._rank(job, lift, level, oldest_first), Trip(job.carrier, job.level, level))
            for job in self._chosen
            for by, level in job.rides
            if by is lift and job.carrier not in riding and self._takes_a_job(lift, level)
        ]

    def _rank(self, job: Job, lift: Lift, level: int, oldest_first: bool) -> _Rank:
        leg_s, onward_s = job.ride_times_s[lift, level]
        call_s = abs(job.level - self._level_at(lift)) * self._rack.timing.lift_travel_s
        arrival_s = max(leg_s, call_s) + onward_s
        aged_s = arrival_s - job.overtaken * self._rack.levels[job.level].step_s
        return _Rank((-job.priority, job.number if oldest_first else 0), aged_s, job.number)

    def _takes_a_job(self, lift: Lift, level: int) -> bool:
        at_work = sum(job.level == level and bool(job.targets) for job in self._chosen)
        if at_work >= BATCH_CONCURRENT or not self._can_unload(lift, level):
            return False
        # Where closed cells have used up the spare escorts, one to work with must do.
        room = self.room(level)
        return room >= self._rack.escorts[level] or (
            room >= 2 and not self._levels_with_spare(level)
        )

    def _make_room(self, lift: Lift, level: int) -> Trip | None:
        storing = any(not job.carrier and job.level == level for job in self._chosen)
        if self._spare(level) + self._leaving(level) >= storing:
            return None
        hops = self._routes.hops(self._levels_with_spare(level))
        others = [
            other
            for other in self._routes.stops[lift]
            if other != level and self.room(other) >= 2 and self._can_unload(lift, other)
        ]
        if level in hops:
            others = [other for other in others if hops[other] < hops[level]]
        elif self.room(level) < 2 and self._is_awaited(level):
            others = [other for other in others if not self._is_awaited(other)]
        else:
            return None
        carrier = self._carrier_to_send(lift, level) if others else NO_CARRIER
        if not carrier:
            return None
        return Trip(carrier, level, min(others, key=lambda x: abs(x - level)), makes_room=True)

    def _carrier_to_send(self, lift: Lift, level: int) -> int:
        stock, landing = self._stock, lift.landings[level]
        if self._maker.escorts(level) == 0:
            return stock.carriers[landing]
        if sum(targets == (landing,) for _, targets in self._dead_ends) >= MOST_TRIES:
            return NO_CARRIER
        unloaded = stock.unloaded[level]
        takes_in = any(port.takes_in and port.level == level for port in self._routes.ports)
        keep_empty = takes_in and len(unloaded) < _EMPTY_SHARE * len(self._rack.levels[level].cells)
        taken = {trip.carrier for trip in self._trips.values()} | self._job_of.keys()
        options = []
        for place, distance in islice(self._routes.distances((landing,)).items(), 200):
            carrier = stock.carriers[place]
            if carrier and carrier not in taken and (carrier, (landing,)) not in self._dead_ends:
                detour = _DETOUR_CELLS * ((carrier in unloaded) == keep_empty)
                options.append((carrier in self._wanted, distance + detour, carrier))
        return min(options)[-1] if options else NO_CARRIER

    def _spare(self, level: int) -> int:
        return self.room(level) - self._rack.escorts[level]

    def _levels_with_spare(self, level: int) -> list[int]:
        return [x for x in self._routes.hops([level]) if x != level and self._spare(x) > 0]

    def _leaving(self, level: int) -> int:
        """Carriers that are about to give the level an escort without further help."""
        going = {
            trip.carrier
            for lift, trip in self._trips.items()
            if trip.source == level and not self._stock.carriers[lift.place]
        }
        inbound = {trip.carrier for trip in self._trips.values() if trip.destination == level}
        for job in self._chosen if self._rack.carriers_leave else ():
            at_port = job.hops.get(level) == 0 and (job.level == level or job.carrier in inbound)
            if at_port and job.handover is Kind.GIVE_OUT:
                going.add(job.carrier)
        return len(going)

    def _is_lift_wanted(self) -> bool:
        return any(job.rides for job in self._chosen)

    def _is_awaited(self, level: int) -> bool:
        return any(other == level for job in self._chosen for _, other in job.rides)

    def _level_at(self, lift: Lift) -> int:
        return self._rack.level_of[self._stock.landings[lift.index]]
