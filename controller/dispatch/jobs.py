"""Works out each request's next leg from where its carrier will be, or why it must wait.

Nothing about a request's progress is stored, so a restart or a fault needs no special case.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from controller.dispatch.goals import DeadEnd
from controller.dispatch.requests import Request, RequestKind
from controller.dispatch.routes import Routes
from controller.dispatch.stock import Stock
from controller.layout.rack import Lift, Port
from drivers.contract.messages import MAX_CARRIER, NO_CARRIER, Kind

IN_LIFT = -1
# After this many carriers have proved unable to reach a place, the rest are not tried.
MOST_TRIES = 8
_HANDOVER = {
    RequestKind.STORE: Kind.TAKE_IN,
    RequestKind.RETRIEVE: Kind.GIVE_OUT,
    RequestKind.PRESENT: Kind.PRESENT,
}


class BlockedError(Exception):
    """Why a request cannot be served for now."""


@dataclass(eq=False)
class Job:
    # None for tidying.
    request: Request | None
    # NO_CARRIER for a store whose carrier arrives with it.
    carrier: int
    level: int
    # The lift rides that remain from each level.
    hops: Mapping[int, int]
    # Its ports, once it is on their level.
    targets: tuple[int, ...] = ()
    # Otherwise each lift, with a level, that takes it nearer; the quickest first.
    rides: list[tuple[Lift, int]] = field(default_factory=list)
    # Rough times: on this level, and for all that remains.
    leg_s: float = 0.0
    cost_s: float = 0.0
    # The number for a carrier that arrives with its load.
    new_carrier: int = NO_CARRIER
    # For each of its rides: the rough times to the landing, and from there on.
    ride_times_s: dict[tuple[Lift, int], tuple[float, float]] = field(default_factory=dict)

    @property
    def handover(self) -> Kind | None:
        return _HANDOVER[self.request.kind] if self.request else None

    @property
    def priority(self) -> int:
        return self.request.priority if self.request else 0

    @property
    def number(self) -> int:
        return self.request.number if self.request else 0

    @property
    def overtaken(self) -> int:
        return self.request.overtaken if self.request else 0


class JobMaker:
    """For one round of decisions: it remembers which empty shuttles it has promised."""

    def __init__(self, stock: Stock, routes: Routes, dead_ends: Mapping[DeadEnd, str]) -> None:
        self._stock, self._routes, self._dead_ends = stock, routes, dead_ends
        self._rack = stock.rack
        self._promised: set[int] = set()
        # Not for a new carrier. One that is being given out may yet stay.
        self.numbers_in_use = set(routes.restrictions.doubtful_carriers)

    def for_request(self, request: Request) -> Job:
        ports = self._ports(request)
        if request.kind is not RequestKind.STORE:
            carrier = self._stock.carrier_of[request.load]
            return self.bring(request, carrier, [port.place for port in ports])
        if self._rack.carriers_leave:
            return self._store_on_own_carrier(request, ports)
        return self.fetch_shuttle(request, [port.place for port in ports])

    def bring(self, request: Request | None, carrier: int, places: list[int]) -> Job:
        rack, routes = self._rack, self._routes
        place = self._stock.place_of.get(carrier)
        if place is None:
            raise BlockedError(f"carrier {carrier} is missing")
        level = rack.level_of[place]
        if not routes.is_open(place):
            why = routes.restrictions.closed.get(rack.name(place))
            raise BlockedError(
                f"it is at {rack.name(place)}: {why or routes.restrictions.held_levels[level]}"
            )
        job = Job(request, carrier, level, routes.hops(rack.level_of[each] for each in places))
        if level == IN_LIFT:
            job.cost_s = routes.ride_s(0, 1)
        elif job.hops.get(level) == 0:
            job.targets = tuple(each for each in places if rack.level_of[each] == level)
            job.leg_s = job.cost_s = self._leg_s(job, place, job.targets)
        else:
            self._add_rides(job, place, places)
        return job

    def fetch_shuttle(self, request: Request | None, places: list[int]) -> Job:
        reason = "no empty shuttle is free"
        for _, carrier in zip(range(MOST_TRIES), self._empty_shuttles(places), strict=False):
            try:
                job = self.bring(request, carrier, places)
            except BlockedError as error:
                reason = f"no empty shuttle can be fetched: {error}"
                continue
            self._promised.add(carrier)
            return job
        raise BlockedError(reason)

    def escorts(self, level: int) -> int:
        empty = self._stock.empty[level]
        return len(empty) - len(self._routes.closed_places & empty)

    def _cell_s(self, level: int) -> float:
        return self._routes.cell_s(level, len(self._stock.empty[level]))

    def _ports(self, request: Request) -> list[Port]:
        inward = request.kind is RequestKind.STORE
        ports = [
            port
            for port in self._routes.ports
            if (port.takes_in if inward else port.gives_out) and request.port in ("", port.name)
        ]
        if not ports:
            which = f"port {request.port} is not" if request.port else "no port is"
            raise BlockedError(f"{which} in service{self._routes.obstacles()}")
        return ports

    def _leg_s(self, job: Job, place: int, targets: tuple[int, ...]) -> float:
        distance = self._routes.distances(targets).get(place)
        if distance is None:
            raise BlockedError(f"{self._rack.name(place)} is cut off{self._routes.obstacles()}")
        if why := self._dead_ends.get((job.carrier, targets)):
            raise BlockedError(f"{why}{self._routes.obstacles()}")
        return distance * self._cell_s(job.level)

    def _add_rides(self, job: Job, place: int, places: list[int]) -> None:
        routes, level = self._routes, job.level
        blocked = BlockedError(
            f"no lift leads from level {level + 1} to a port{routes.obstacles()}"
        )
        times = job.ride_times_s
        for lift, other in routes.rides(level):
            if level in job.hops and job.hops[other] < job.hops[level]:
                ports = tuple(each for each in places if self._rack.level_of[each] == other)
                onward = routes.distances(ports).get(lift.landings[other]) if ports else 0
                if onward is None:
                    continue
                try:
                    leg_s = self._leg_s(job, place, (lift.landings[level],))
                except BlockedError as error:
                    blocked = error
                    continue
                rides_s = routes.ride_s(level, other) * job.hops[level]
                times[lift, other] = (leg_s, rides_s + onward * self._cell_s(other))
        if not times:
            raise blocked
        job.rides = sorted(times, key=lambda ride: sum(times[ride]))
        job.cost_s, job.leg_s = sum(times[job.rides[0]]), times[job.rides[0]][0]

    def _empty_shuttles(self, places: list[int]) -> Iterable[int]:
        """Those on a level with one of the places first, then any in a lift, then the rest."""
        rack, routes, stock = self._rack, self._routes, self._stock
        hops = routes.hops(rack.level_of[place] for place in places)
        here = [level for level in hops if hops[level] == 0]
        for level in here:
            targets = tuple(place for place in places if rack.level_of[place] == level)
            yield from self._nearest_empty(level, targets, MOST_TRIES // 2)
        yield from sorted(stock.unloaded[IN_LIFT] - self._promised)
        elsewhere = []
        for level in [level for level in hops if hops[level] > 0]:
            targets = tuple(dict.fromkeys(lift.landings[level] for lift, _ in routes.rides(level)))
            for carrier in self._nearest_empty(level, targets, 2):
                distance = routes.distances(targets)[stock.place_of[carrier]]
                elsewhere.append((hops[level], distance, level, carrier))
        yield from (carrier for *_, carrier in sorted(elsewhere))

    def _nearest_empty(self, level: int, targets: tuple[int, ...], most: int) -> list[int]:
        unloaded, found = self._stock.unloaded[level], []
        for place in self._routes.distances(targets) if not unloaded <= self._promised else ():
            carrier = self._stock.carriers[place]
            if carrier in unloaded and carrier not in self._promised:
                found.append(carrier)
                if len(found) == most:
                    break
        return found

    def _store_on_own_carrier(self, request: Request, ports: list[Port]) -> Job:
        rack, routes = self._rack, self._routes
        ports = [port for port in ports if (NO_CARRIER, (port.place,)) not in self._dead_ends]
        options = []
        for port in ports:
            if self.escorts(port.level) > rack.escorts[port.level]:
                distances, empty = routes.distances((port.place,)), self._stock.empty[port.level]
                nearest = next((distances[place] for place in distances if place in empty), None)
                if nearest is not None:
                    options.append((nearest * rack.levels[port.level].step_s, port))
        if options:
            options.sort(key=lambda option: option[0])
            cost_s, level = options[0][0], options[0][1].level
            targets = tuple(port.place for _, port in options if port.level == level)
            number = self._unused_carrier(request)
            return Job(request, NO_CARRIER, level, {}, targets, [], cost_s, cost_s, number)
        for port in ports:
            others = routes.hops([port.level]).keys() - {port.level}
            if any(self.escorts(level) > rack.escorts[level] for level in others):
                # With no targets, it asks the lifts to make room on this level.
                return Job(request, NO_CARRIER, port.level, {}, cost_s=routes.ride_s(0, 1))
        raise BlockedError(f"no spare escort can reach a port{routes.obstacles()}")

    def _unused_carrier(self, request: Request) -> int:
        """Numbers rotate, so that one is not seen again soon after its carrier has left."""
        stock, number = self._stock, request.number % MAX_CARRIER + 1
        taken = self._promised | self.numbers_in_use
        while number in stock.place_of or number in stock.load_of or number in taken:
            number = number % MAX_CARRIER + 1
        self._promised.add(number)
        return number
