"""Compares the books with the PLC's positions. Nothing here guesses."""

from typing import NamedTuple

from controller.layout.rack import HANDOVERS
from controller.supervisor.books import Books, Sent
from drivers.contract.messages import NO_CARRIER, UNKNOWN_CARRIER, Kind, Outcome, Positions


class Seen(NamedTuple):
    carrier: int
    loaded: bool

    def __str__(self) -> str:
        if self.carrier in (NO_CARRIER, UNKNOWN_CARRIER):
            return "something unidentified" if self.carrier else "nothing"
        return f"{'loaded' if self.loaded else 'empty'} carrier {self.carrier}"


def expected_at(books: Books, place: int) -> Seen:
    carrier = books.stock.carriers[place]
    return Seen(carrier, carrier in books.stock.load_of)


def seen_at(positions: Positions, place: int) -> Seen:
    carrier = positions.carriers[place]
    return Seen(carrier, positions.loaded[place] and carrier not in (NO_CARRIER, UNKNOWN_CARRIER))


def places_of(sent: Sent) -> list[int]:
    return sorted(need for need in sent.action.needs if need >= 0)


def settle_doubts(books: Books, positions: Positions) -> None:
    for sent in list(books.doubts.values()):
        if any(positions.carriers[place] == UNKNOWN_CARRIER for place in places_of(sent)):
            continue
        settle = _settle_handover if sent.action.command.kind in HANDOVERS else _settle_move
        if settle(books, sent, positions):
            continue
        # Someone has been in the rack. Go by the PLC's word, and let the difference be shown.
        if sent.outcome is Outcome.DONE:
            books.complete(sent)
        else:
            books.abandon(sent)


def adopt_empty_shuttles(books: Books, positions: Positions) -> None:
    """For a new journal. A loaded carrier is never adopted unasked: the load is someone's."""
    stock = books.stock
    for place, carrier in enumerate(positions.carriers):
        new = carrier not in (NO_CARRIER, UNKNOWN_CARRIER) and carrier not in stock.place_of
        free = place in stock.empty[books.rack.level_of[place]]
        if new and free and not positions.loaded[place] and carrier not in stock.load_of:
            stock.put(carrier, place)
            books.changes.carriers.add(carrier)
    books.set_flags(surveyed=True)


def differences(books: Books, positions: Positions) -> dict[int, Seen]:
    """What the PLC shows wherever it differs, apart from the places of unfinished commands."""
    unsettled = {
        place
        for sent in (*books.running.values(), *books.doubts.values())
        for place in sent.action.needs
    }
    ours, loads = books.stock.carriers, books.stock.load_of
    return {
        place: seen_at(positions, place)
        for place, carrier in enumerate(positions.carriers)
        if carrier != ours[place] or (carrier and positions.loaded[place] != (carrier in loads))
        if place not in unsettled
    }


def _settle_move(books: Books, sent: Sent, positions: Positions) -> bool:
    carriers, moves = books.stock.carriers, {}
    for shift in books.rack.shifts(sent.action.command):
        if carrier := carriers[shift[0]]:
            found = [place for place in shift if positions.carriers[place] == carrier]
            if len(found) != 1:
                return False
            moves[carrier] = found[0]
    books.abandon(sent, moves.items())
    return True


def _settle_handover(books: Books, sent: Sent, positions: Positions) -> bool:
    command = sent.action.command
    if command.kind is Kind.PRESENT:
        return False
    unloaded = Seen(NO_CARRIER if books.rack.carriers_leave else command.carrier, False)
    after = Seen(command.carrier, True) if command.kind is Kind.TAKE_IN else unloaded
    seen = seen_at(positions, command.source)
    # A carrier that was pushed off the port by hand has not left.
    if seen.carrier != command.carrier and command.carrier in positions.carriers:
        return False
    if seen == after:
        books.complete(sent)
    elif seen == expected_at(books, command.source) and sent.outcome is not Outcome.DONE:
        books.abandon(sent)
    else:
        return False
    return True
