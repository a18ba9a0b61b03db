"""Compares the books with the PLC's positions. Nothing here guesses."""

from collections import Counter
from typing import NamedTuple

from controller.layout.rack import HANDOVERS
from controller.supervisor.books import Books, Sent
from drivers.contract.messages import NO_CARRIER, UNKNOWN_CARRIER, Kind, Outcome, Positions, Reason

NOBODY_CAME = (Reason.NOT_COLLECTED, Reason.NOT_DELIVERED)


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


def settle_doubts(books: Books, positions: Positions) -> dict[int, dict[int, Seen]]:
    """Returns, for each command that stays in doubt, the readings that keep it so."""
    unclear = {}
    for sent in list(books.doubts.values()):
        if places := _unclear_places(books, sent, positions):
            unclear[sent.key] = {place: seen_at(positions, place) for place in places}
        elif sent.action.command.kind not in HANDOVERS:
            _settle_move(books, sent, positions)
        elif _was_handed_over(books, sent, positions):
            books.complete(sent)
        else:
            books.abandon(sent)
    return unclear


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


def hiding(books: Books, positions: Positions) -> set[int]:
    """The running commands at whose places the PLC shows something other than the books."""
    return {
        sent.key
        for sent in books.running.values()
        if any(seen_at(positions, at) != expected_at(books, at) for at in places_of(sent))
    }


def _unclear_places(books: Books, sent: Sent, positions: Positions) -> list[int]:
    unknown = [place for place in places_of(sent) if positions.carriers[place] == UNKNOWN_CARRIER]
    if unknown or sent.action.command.kind not in HANDOVERS or _plc_word(sent) is not None:
        return unknown
    carrier, counts = sent.action.command.carrier, Counter(positions.carriers)
    if counts[carrier] == 1:
        return []
    # Any carrier whose tag is misread could be this one.
    unfinished = (*books.running.values(), *books.doubts.values())
    known = books.stock.place_of.keys() | books.stock.load_of.keys()
    known |= {each.action.command.carrier for each in unfinished}
    return [
        place
        for place, shown in enumerate(positions.carriers)
        if shown not in (NO_CARRIER, UNKNOWN_CARRIER) and (shown not in known or counts[shown] > 1)
    ]


def _settle_move(books: Books, sent: Sent, positions: Positions) -> None:
    carriers, moves = books.stock.carriers, {}
    shifts = [shift for shift in books.rack.shifts(sent.action.command) if carriers[shift[0]]]
    for shift in shifts:
        found = [place for place in shift if positions.carriers[place] == carriers[shift[0]]]
        if len(found) == 1:
            moves[carriers[shift[0]]] = found[0]
    if len(moves) == len(shifts):
        books.abandon(sent, moves.items())
    # Someone has been in the rack. Go by the PLC's word, and let the difference be shown.
    elif sent.outcome is Outcome.DONE:
        books.complete(sent)
    else:
        books.abandon(sent)


def _plc_word(sent: Sent) -> bool | None:
    """Whether a handover took place, where the positions have nothing to add to its result."""
    if sent.outcome is Outcome.DONE:
        return True
    # A presentation leaves no trace, and does no harm if it is repeated.
    if sent.reason in NOBODY_CAME or sent.action.command.kind is Kind.PRESENT:
        return False
    return None


def _was_handed_over(books: Books, sent: Sent, positions: Positions) -> bool:
    """The carrier tells, wherever it is: it may have been pushed off the port by hand."""
    if (word := _plc_word(sent)) is not None:
        return word
    command = sent.action.command
    if command.carrier in positions.carriers:
        loaded = positions.loaded[positions.carriers.index(command.carrier)]
        return loaded == (command.kind is Kind.TAKE_IN)
    return books.rack.carriers_leave and command.kind is Kind.GIVE_OUT
