"""The one task that changes the site's state: read, decide, journal, and only then send."""

import asyncio
import math
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import structlog

from controller.dispatch.requests import RequestState
from controller.layout.site import Site
from controller.planning.problem import Budget
from controller.supervisor.alarms import AlarmKind
from controller.supervisor.books import Changes
from controller.supervisor.connection import Connection
from controller.supervisor.control import Cause, RefusedError
from controller.supervisor.foreman import Foreman
from controller.supervisor.journal import rows
from controller.supervisor.journal.store import Journal, JournalError
from controller.supervisor.planning import Planning
from controller.supervisor.status import AlarmChanged, Event, Record, RequestChanged
from controller.supervisor.tally import Tally
from controller.supervisor.watch import AlarmBoard, Finding
from drivers.contract.link import Link, LinkError
from drivers.contract.messages import Order

T = TypeVar("T")

_MOST_WAITING_CALLS = 10_000
# So that a flood of calls does not keep the next move waiting.
_MOST_CALLS_A_TURN = 16
_LONGEST_STOP_S = 60.0
_JOURNAL_RETRY_S = 2.0

log = structlog.get_logger()


@dataclass(frozen=True)
class Host:
    """What the supervisor runs on."""

    # Seconds since 1970.
    clock: Callable[[], float]
    # Each with one thread.
    journal_executor: Executor
    planning_executor: Executor
    # For the next plan.
    budget: Callable[[], Budget]
    # The loop turns at least this often, and calls `on_tick` about this often.
    tick_s: float = 1.0
    on_tick: Callable[[], None] = lambda: None


@dataclass
class _Call:
    act: Callable[[], Awaitable[Any]]
    reply: asyncio.Future[Any]


class Engine:
    def __init__(self, site: Site, link: Link, journal: Journal, host: Host) -> None:
        self.site, self.journal, self.host, self._link = site, journal, host, link
        self._loop = asyncio.get_running_loop()
        self._wake = asyncio.Event()
        self._calls: deque[_Call] = deque()
        self._taken: list[_Call] = []
        self._generation = 0
        self._tick_at = self._journal_retry_at = 0.0
        self._shown_problem: tuple[AlarmKind, str] | None = None
        self._stop_by = math.inf
        self._planning = Planning(
            host.planning_executor, site.dispatch.planner, host.budget, self._wake.set
        )
        self.connection = Connection(site, link, self._wake.set)
        self.board = AlarmBoard()
        self.tally = Tally(self._loop.time())
        self.listeners: list[Callable[[Event], None]] = []
        self.changed = asyncio.Event()
        self.events: list[Event] = []
        self.journal_failure = ""
        books = journal.read_books(site.rack, host.clock)
        self.foreman = Foreman(site, books, self._planning, self.tally)

    @property
    def stopping(self) -> bool:
        return self._stop_by < math.inf

    def stop(self) -> None:
        """Start nothing more. `run` returns once running commands have ended."""
        self._stop_by = min(self._stop_by, self._loop.time() + _LONGEST_STOP_S)
        self._wake.set()

    async def call(self, act: Callable[[], Awaitable[T]]) -> T:
        """Run `act` in the loop's own task, and answer once its changes are journalled."""
        if self.stopping or len(self._calls) >= _MOST_WAITING_CALLS:
            raise _unavailable("is stopping" if self.stopping else "has too many calls waiting")
        reply: asyncio.Future[T] = self._loop.create_future()
        self._calls.append(_Call(act, reply))
        self._wake.set()
        return await reply

    async def on_disk(self, work: Callable[..., T], *arguments: Any) -> T:
        return await self._loop.run_in_executor(self.host.journal_executor, work, *arguments)

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                connecting = tasks.create_task(self._stay_connected())
                await self._serve()
                connecting.cancel()
            await self.connection.release()
        finally:
            self._stop_by = self._loop.time()
            self._planning.close()
            self._refuse_calls("has stopped")

    async def _stay_connected(self) -> None:
        try:
            await self.connection.run()
        except asyncio.CancelledError as error:
            # A task group takes a stray cancel quietly, and the site would stay offline for good.
            if (task := asyncio.current_task()) and not task.cancelling():
                raise RuntimeError("The task that keeps the PLC link was cancelled.") from error
            raise

    async def _serve(self) -> None:
        while not self._is_at_rest():
            self._wake.clear()
            try:
                await self._turn()
            except JournalError as error:
                await self._fall_back_to_journal(error)
            self._publish()
            if self._calls or self.foreman.dispatcher.stale or self._is_at_rest():
                await asyncio.sleep(0)
                continue
            due_at = min(self._tick_at, self.foreman.next_deadline(self._loop.time()))
            timer = self._loop.call_at(max(due_at, self._loop.time() + 0.001), self._wake.set)
            try:
                await self._wake.wait()
            finally:
                timer.cancel()

    def _is_at_rest(self) -> bool:
        if not self.stopping:
            return False
        watching = self.foreman.books.running and self.connection.status
        return not watching or self._loop.time() >= self._stop_by

    async def _turn(self) -> None:
        await self._hear_plc()
        if self.journal_failure:
            await self._probe_journal()
        answers = await self._take_calls()
        if self.foreman.tracker.needs_positions:
            await self._hear_plc()
        foreman, now = self.foreman, self._loop.time()
        if foreman.tracker.upset or self.connection.problem != self._shown_problem:
            self._tick_at = now
        for request in foreman.books.changes.progress:
            foreman.note(request, now)
        foreman.decide(now, self._own_stop())
        status = foreman.tracker.status
        orders = foreman.orders(status, self.connection.session, now) if status else []
        self.connection.busy = bool(foreman.books.running)
        if now >= self._tick_at or (self.board.active and foreman.books.changes.progress):
            self._tick(now)
        await self._journal_and_send(orders)
        for call, answer in zip(self._taken, answers, strict=True):
            _answer(call, answer)
        self._taken.clear()

    async def _journal_and_send(self, orders: Sequence[Order]) -> None:
        await self._write()
        await self._send(orders)

    async def _hear_plc(self) -> None:
        connection, tracker = self.connection, self.foreman.tracker
        status, now = connection.status, self._loop.time()
        if status is None:
            tracker.lose()
            return
        if self._generation != connection.generation:
            self._generation = connection.generation
            tracker.resume(status, now)
        try:
            tracker.follow(status, now)
            if tracker.needs_positions:
                tracker.compare(await self._link.read_positions(), status)
        except LinkError as error:
            self._link_failed(error)

    async def _send(self, orders: Sequence[Order]) -> None:
        if orders and self.connection.status and self._generation == self.connection.generation:
            try:
                await self._link.send(orders)
            except LinkError as error:
                self._link_failed(error)

    def _link_failed(self, error: LinkError) -> None:
        self.foreman.tracker.lose()
        if self._generation == self.connection.generation:
            self.connection.fail(error)

    async def _take_calls(self) -> list[object]:
        answers: list[object] = []
        while self._calls and len(answers) < _MOST_CALLS_A_TURN:
            self._taken.append(self._calls.popleft())
            try:
                answers.append(await self._taken[-1].act())
            except RefusedError as refusal:
                answers.append(refusal)
            if self.foreman.tracker.needs_positions:
                # The next call must be judged by what this one changed.
                break
        return answers

    async def _write(self) -> None:
        books = self.foreman.books
        changes, books.changes = books.changes, Changes()
        if not changes or self.journal_failure:
            return
        await self.on_disk(self.journal.write, list(rows.statements(books, changes)))
        for request in changes.progress:
            self.events.append(RequestChanged(request))
            if request.state is RequestState.DONE:
                self.tally.complete(self._loop.time(), request.wait_s or 0.0)

    async def _fall_back_to_journal(self, error: JournalError) -> None:
        """Forget what could not be written. From here on it is as after a crash."""
        self.journal_failure = str(error)
        self._journal_retry_at = self._loop.time() + _JOURNAL_RETRY_S
        self._refuse_calls(f"cannot write its journal ({error})")
        self.events = [event for event in self.events if isinstance(event, AlarmChanged)]
        await self._reload()

    async def _probe_journal(self) -> None:
        self._refuse_calls(f"cannot write its journal ({self.journal_failure})")
        if self._loop.time() >= self._journal_retry_at:
            self._journal_retry_at = self._loop.time() + _JOURNAL_RETRY_S
            probe = Changes(records=[Record(self.host.clock(), "", "journal-recovered", "", "")])
            with suppress(JournalError):
                statements = list(rows.statements(self.foreman.books, probe))
                await self.on_disk(self.journal.write, statements)
                await self._reload()
                self.journal_failure = ""

    async def _reload(self) -> None:
        halted = self.foreman.books.flags.halted
        books = await self.on_disk(self.journal.read_books, self.site.rack, self.host.clock)
        if halted:
            books.set_flags(halted=halted)
        self._planning.close()
        self.foreman = Foreman(self.site, books, self._planning, self.tally)
        self.connection.renew()

    def _refuse_calls(self, why: str) -> None:
        for call in (*self._taken, *self._calls):
            _answer(call, _unavailable(why))
        self._taken.clear()
        self._calls.clear()

    def _own_stop(self) -> str:
        if self.journal_failure:
            return "the journal cannot be written"
        return "the controller is stopping" if self.stopping else ""

    def _tick(self, now: float) -> None:
        self._tick_at, self._shown_problem = now + self.host.tick_s, self.connection.problem
        before = set(self.board.active)
        for change in self.board.show(self._findings(now), self.host.clock()):
            self.events.append(change)
            if not change.active or change.alarm.id not in before:
                action = "alarm" if change.active else "alarm-cleared"
                self.foreman.books.record(action, change.alarm.id, change.alarm.message)
        self.host.on_tick()

    def _findings(self, now: float) -> Iterator[Finding]:
        if self.journal_failure:
            yield AlarmKind.JOURNAL, "", f"The journal cannot be written: {self.journal_failure}."
        if problem := self.connection.problem:
            yield problem[0], "", problem[1]
        yield from self.foreman.findings(now)

    def _publish(self) -> None:
        events, self.events = self.events, []
        for event in events:
            for listener in self.listeners.copy():
                try:
                    listener(event)
                except Exception:
                    log.exception("listener_failed")
        self.changed.set()
        self.changed.clear()


def _unavailable(why: str) -> RefusedError:
    return RefusedError(Cause.UNAVAILABLE, f"The controller {why}. Try again later.")


def _answer(call: _Call, answer: object) -> None:
    if call.reply.done():
        return
    if isinstance(answer, RefusedError):
        call.reply.set_exception(answer)
    else:
        call.reply.set_result(answer)
