"""The supervisor as hosts and operators meet it: the `Control` interface over the engine."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace

import structlog

from controller.dispatch.requests import Request, RequestKind
from controller.layout.site import Site
from controller.supervisor import desk, views
from controller.supervisor.books import Books
from controller.supervisor.control import Cause, RefusedError
from controller.supervisor.engine import Engine
from controller.supervisor.journal.store import JournalError
from controller.supervisor.recovery import Recovery
from controller.supervisor.status import (
    Event,
    Location,
    Record,
    RequestChanged,
    SiteState,
    Snapshot,
)
from drivers.contract.messages import Mode

log = structlog.get_logger()


class Supervisor:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.subscribe(_log_progress)

    @property
    def site(self) -> Site:
        return self._engine.site

    @property
    def state(self) -> SiteState:
        engine, books = self._engine, self._books
        status = engine.foreman.tracker.status
        if engine.stopping:
            return SiteState.STOPPING
        if status is None or engine.journal_failure:
            return SiteState.OFFLINE
        if books.flags.halted or status.mode is not Mode.AUTOMATIC:
            return SiteState.HALTED
        if books.flags.paused:
            return SiteState.PAUSED
        working = books.running or engine.foreman.dispatcher.has_work
        return SiteState.RUNNING if working else SiteState.IDLE

    def summary(self) -> str:
        """One line, and cheap."""
        alarms = ", ".join(self._engine.board.active) or "none"
        loads, requests = len(self._books.stock.load_of), len(self._books.requests)
        return f"{self.state}: {loads} loads, {requests} open requests, alarms: {alarms}"

    def snapshot(self) -> Snapshot:
        engine, books, now = self._engine, self._books, asyncio.get_running_loop().time()
        status, dispatcher = engine.foreman.tracker.status, engine.foreman.dispatcher
        restrictions = dispatcher.routes.restrictions
        return Snapshot(
            taken_at=books.clock(),
            state=self.state,
            link_up=status is not None,
            mode=status.mode if status else None,
            safety=status.safety if status else None,
            carriers=tuple(books.stock.carriers),
            loads=books.stock.load_of.copy(),
            closed=restrictions.closed,
            movements=tuple(views.movements(books, now)),
            levels=tuple(views.levels(books, restrictions.held_levels)),
            lifts=tuple(views.lift(books, lift, restrictions.closed) for lift in books.rack.lifts),
            ports=tuple(views.ports(books, restrictions.closed)),
            free_capacity=books.free_capacity(),
            queue=tuple(books.requests.values()),
            expected_wait_s=self.expected_waits_s(),
            alarms=tuple(engine.board.active.values()),
            totals=engine.tally.totals(now),
        )

    def expected_waits_s(self) -> dict[str, float]:
        now = asyncio.get_running_loop().time()
        return self._engine.foreman.dispatcher.expected_waits_s(now, self._books.clock())

    async def changed(self) -> None:
        await self._engine.changed.wait()

    def subscribe(self, listener: Callable[[Event], None]) -> Callable[[], None]:
        self._engine.listeners.append(listener)
        return lambda: self._engine.listeners.remove(listener)

    def locate(self, load: str) -> Location:
        desk.check_id(load, "load id")
        if load not in self._books.stock.carrier_of:
            raise desk.unknown_load(load)
        return self._locations([load])[0]

    def inventory(self) -> Sequence[Location]:
        return self._locations(sorted(self._books.stock.carrier_of))

    async def request(self, request_id: str) -> Request:
        """Read from the journal, so that it never shows what a crash could undo."""
        desk.check_id(request_id, "request id")
        try:
            found = await self._engine.on_disk(self._engine.journal.find_request, request_id)
        except JournalError as error:
            raise _unreadable(error) from None
        if found is None:
            raise desk.unknown_request(request_id)
        return found

    async def history(self, limit: int) -> Sequence[Record]:
        try:
            return await self._engine.on_disk(self._engine.journal.history, max(0, limit))
        except JournalError as error:
            raise _unreadable(error) from None

    async def submit(
        self,
        kind: RequestKind,
        load: str,
        *,
        user: str,
        request_id: str = "",
        port: str = "",
        priority: int = 0,
        pickup_at: float | None = None,
    ) -> Request:
        async def act() -> Request:
            books, number = self._books, self._books.flags.requests_made + 1
            request = Request(
                request_id, number, kind, load, books.clock(), user, port, priority, pickup_at
            )
            if not request_id:
                request = replace(request, id=await self._unused_id(number))
            elif first := await self._find(request_id):
                return desk.repeat_of(first, request)
            return desk.accept(books, request, self.site.dispatch.max_queue)

        try:
            return await self._engine.call(act)
        except RefusedError as refusal:
            self._engine.tally.refused += 1
            log.info("request_refused", kind=kind.value, user=user, cause=str(refusal))
            raise

    async def cancel(self, request_id: str, *, user: str) -> Request:
        async def act() -> Request:
            if request := await self._find(request_id):
                return desk.cancel(self._books, request, user)
            raise desk.unknown_request(request_id)

        return await self._engine.call(act)

    async def pause(self, *, user: str) -> None:
        await self._do(lambda: self._recovery.set_paused(True, user))

    async def resume(self, *, user: str) -> None:
        await self._do(lambda: self._recovery.set_paused(False, user))

    async def reset(self, *, user: str) -> None:
        def act() -> None:
            # First, as a safety stop cannot be reset until the PLC is ours again.
            self._engine.connection.try_again()
            self._recovery.reset(user)

        await self._do(act)

    async def acknowledge(self, alarm_id: str, *, user: str) -> None:
        def act() -> None:
            self._engine.events.append(self._engine.board.acknowledge(alarm_id))
            self._books.record("acknowledge", alarm_id, user=user)

        await self._do(act)

    async def confirm_position(self, carrier: int, place: str, *, user: str) -> None:
        await self._do(lambda: self._recovery.confirm_position(carrier, place, user))

    async def confirm_level(self, level: int, *, user: str) -> None:
        await self._do(lambda: self._recovery.confirm_level(level, user))

    async def take_out_of_service(self, equipment: str, *, user: str) -> None:
        await self._do(lambda: self._recovery.take_out_of_service(equipment, user))

    async def return_to_service(self, equipment: str, *, user: str) -> None:
        await self._do(lambda: self._recovery.return_to_service(equipment, user))

    async def record(self, action: str, subject: str, detail: str, *, user: str) -> None:
        await self._do(lambda: self._books.record(action, subject, detail, user))

    @property
    def _books(self) -> Books:
        return self._engine.foreman.books

    @property
    def _recovery(self) -> Recovery:
        return Recovery(self._books, self._engine.foreman.tracker)

    def _locations(self, loads: list[str]) -> list[Location]:
        return views.locations(self._books, loads, set(self._engine.foreman.tracker.differences))

    async def _do(self, change: Callable[[], None]) -> None:
        async def act() -> None:
            change()

        await self._engine.call(act)

    async def _find(self, request_id: str) -> Request | None:
        desk.check_id(request_id, "request id")
        books = self._books
        found = books.requests.get(request_id) or books.changes.requests.get(request_id)
        return found or await self._engine.on_disk(self._engine.journal.find_request, request_id)

    async def _unused_id(self, number: int) -> str:
        request_id = f"r{number}"
        while await self._find(request_id):
            request_id += "x"
        return request_id


def _unreadable(error: JournalError) -> RefusedError:
    return RefusedError(Cause.UNAVAILABLE, f"The journal cannot be read: {error}. Check the disk.")


def _log_progress(event: Event) -> None:
    if isinstance(event, RequestChanged):
        request = event.request
        details = {"reason": request.reason} if request.reason else {}
        log.info(
            f"request_{request.state}",
            request=request.id,
            kind=request.kind.value,
            load=request.load,
            **details,
        )
