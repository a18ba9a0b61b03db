"""The journal's inventory as a whole, for a controller that is not running."""

from collections.abc import Callable, Mapping

from controller.dispatch.requests import RequestKind, RequestState
from controller.layout.rack import Rack
from controller.supervisor.books import Books
from controller.supervisor.journal import rows
from controller.supervisor.journal.store import Journal

# For each occupied place: its carrier, and the id of its load if it has one.
Contents = Mapping[int, tuple[int, str | None]]


def listing(books: Books) -> list[tuple[str, int, str]]:
    """Place, carrier and load. A missing carrier comes last, with no place."""
    stock = books.stock
    placed = [
        (books.rack.name(at), carrier) for at, carrier in enumerate(stock.carriers) if carrier
    ]
    missing = [("", carrier) for carrier in sorted(stock.load_of.keys() - stock.place_of.keys())]
    return [(name, carrier, stock.load_of.get(carrier, "")) for name, carrier in placed + missing]


def replace(
    journal: Journal, rack: Rack, contents: Contents, clock: Callable[[], float], user: str
) -> list[str]:
    """Returns the open requests that the new inventory leaves without meaning, and so fails."""
    books = journal.read_books(rack, clock)
    stock = books.stock
    for sent in [*books.running.values(), *books.doubts.values()]:
        books.abandon(sent)
    old = stock.place_of.keys() | stock.load_of.keys()
    for carrier in old:
        stock.take(carrier)
        stock.set_load(carrier, "")
    for place, (carrier, load) in contents.items():
        stock.set_load(carrier, load or "")
        stock.put(carrier, place)
    books.changes.carriers |= old | stock.place_of.keys()
    # Empty shuttles that the list leaves out are taken from the PLC.
    books.set_flags(surveyed=False)
    books.record("import", detail=f"{len(stock.load_of)} loads", user=user)
    failed = [
        request.id
        for request in books.requests.values()
        if (request.load in stock.carrier_of) == (request.kind is RequestKind.STORE)
    ]
    for request_id in failed:
        books.finish_request(request_id, RequestState.FAILED, "the inventory was replaced")
    journal.write(rows.statements(books, books.changes))
    return failed


def prefer(
    journal: Journal, rack: Rack, places: Mapping[str, int], clock: Callable[[], float], user: str
) -> None:
    """Replace every load's preferred place."""
    books = journal.read_books(rack, clock)
    books.changes.habits |= books.habits.preferred_place.keys() | places.keys()
    books.habits.preferred_place = dict(places)
    books.record("prefer", detail=f"{len(places)} loads", user=user)
    journal.write(rows.statements(books, books.changes))
