"""Turns the chosen jobs and the lifts' trips into goals for one level."""

from collections.abc import Mapping, Sequence

from controller.dispatch.goals import Errand, Goals, Intake
from controller.dispatch.jobs import Job
from controller.dispatch.lifts import Trip
from controller.dispatch.stock import Stock
from controller.layout.rack import Lift
from drivers.contract.messages import Command, Kind


def goals_for(
    level: int,
    jobs: Sequence[Job],
    trips: Mapping[Lift, Trip],
    stock: Stock,
    room: int,
    lifts_wanted: bool,
) -> Goals:
    """`room` is the level's escorts, less the carriers on their way to it."""
    intakes = [
        _unloading(lift, trip)
        for lift, trip in trips.items()
        if trip.destination == level and stock.carriers[lift.place]
    ]
    intakes += _stores(jobs, stock, room - stock.rack.escorts[level], intakes)
    if intakes and not stock.rack.levels[level].concurrent:
        return Goals(tuple(intakes))
    # While nothing waits for it, making room would only get in the way of loads bound for a port.
    can_wait = room >= 2 and not lifts_wanted and any(job.carrier for job in jobs)
    granted = {
        lift: trip
        for lift, trip in trips.items()
        if trip.source == level and not (stock.carriers[lift.place] or can_wait)
    }
    sent_away = {trip.carrier for trip in granted.values() if trip.makes_room}
    jobs = [job for job in jobs if job.carrier and job.carrier not in sent_away]
    errands = [
        Errand(job.carrier, job.targets, job.handover, job.request.id, job.request.load)
        for job in jobs
        if job.targets and job.request
    ]
    # A plan stops where a carrier waits for a lift, so one with other work has none waiting.
    alone = not (errands or intakes or sent_away)
    errands += _to_lifts(level, jobs, granted, alone)
    lifts = frozenset(lift.index for lift in granted)
    return Goals(tuple(intakes), tuple(sorted(errands, key=lambda each: each.carrier)), lifts)


def _unloading(lift: Lift, trip: Trip) -> Intake:
    place = lift.landings[trip.destination]
    return Intake(place, Command(Kind.LIFT_TRANSFER, trip.carrier, lift.place, place, lift.index))


def _to_lifts(
    level: int, jobs: Sequence[Job], granted: Mapping[Lift, Trip], alone: bool
) -> list[Errand]:
    def errand(carrier: int, lift: Lift) -> Errand:
        return Errand(carrier, (lift.landings[level],), Kind.LIFT_TRANSFER)

    errands = {trip.carrier: errand(trip.carrier, lift) for lift, trip in granted.items()}
    for job in jobs if alone else ():
        # Whichever arrives first takes a granted lift, so all must be going its way.
        lifts = [
            lift
            for lift, other in job.rides
            if not granted or (lift in granted and granted[lift].destination == other)
        ]
        if lifts:
            errands.setdefault(job.carrier, errand(job.carrier, lifts[0]))
    return list(errands.values())


def _stores(
    jobs: Sequence[Job], stock: Stock, spare: int, others: Sequence[Intake]
) -> list[Intake]:
    """Stores that bring their own carrier: one for each port, while there are escorts to spare."""
    intakes: list[Intake] = []
    for job in jobs:
        used = {intake.place for intake in (*others, *intakes)}
        place = next((place for place in job.targets if place not in used), None)
        if job.carrier or not job.request or place is None or len(intakes) >= spare:
            continue
        port = next(port for port in stock.rack.ports if port.place == place)
        command = Command(Kind.TAKE_IN, job.new_carrier, place, place, port.index)
        intakes.append(Intake(place, command, job.request.id, job.request.load))
    return intakes
