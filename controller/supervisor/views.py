"""Builds the pictures that operators see."""

from collections.abc import Iterator, Mapping

from controller.layout.rack import Lift
from controller.supervisor.books import Books
from controller.supervisor.status import LevelView, LiftView, Location, Movement, PortView
from drivers.contract.messages import NO_PLACE, Kind


def movements(books: Books, now: float) -> Iterator[Movement]:
    rack, carriers = books.rack, books.stock.carriers
    for sent in books.running.values():
        command, times = sent.action.command, (now - sent.sent_at, sent.action.duration_s)
        if command.kind is Kind.LIFT_TRAVEL:
            lift = rack.lifts[command.unit].name
            yield Movement(command.carrier, command.source, command.target, *times, lift)
        for old, new in rack.shifts(command):
            if carriers[old]:
                yield Movement(carriers[old], old, new, *times)


def levels(books: Books, held: Mapping[int, str]) -> Iterator[LevelView]:
    stock = books.stock
    for level, topology in enumerate(books.rack.levels):
        cells, escorts = len(topology.cells), len(stock.empty[level])
        loads = cells - escorts - len(stock.unloaded[level])
        yield LevelView(level + 1, cells, loads, escorts, level in held)


def lift(books: Books, which: Lift, closed: Mapping[str, str]) -> LiftView:
    stock = books.stock
    landing, carrier = stock.landings[which.index], stock.carriers[which.place]
    commands = (sent.action.command for sent in books.running.values())
    return LiftView(
        which.name,
        level=0 if landing == NO_PLACE else books.rack.level_of[landing] + 1,
        moving=any(each.kind is Kind.LIFT_TRAVEL and each.unit == which.index for each in commands),
        in_service=which.equipment not in closed,
        carrier=carrier,
        load=stock.load_of.get(carrier, ""),
    )


def ports(books: Books, closed: Mapping[str, str]) -> Iterator[PortView]:
    actions = (sent.action for sent in books.running.values())
    serving = {action.command.unit: action.request for action in actions if action.request}
    for port in books.rack.ports:
        in_service = port.equipment not in closed and books.rack.name(port.place) not in closed
        yield PortView(port.name, in_service, serving.get(port.index, ""))


def locations(books: Books, loads: list[str], differing: set[int]) -> list[Location]:
    stock, unsettled = books.stock, differing.copy()
    for sent in (*books.running.values(), *books.doubts.values()):
        unsettled |= sent.action.needs
    found = []
    for load in loads:
        carrier = stock.carrier_of[load]
        place = stock.place_of.get(carrier)
        name = "" if place is None else books.rack.name(place)
        found.append(Location(load, carrier, name, place is not None and place not in unsettled))
    return found
