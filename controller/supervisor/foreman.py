"""From the PLC's news and the queue to the next commands. It changes the books, and does no I/O."""

import math
from collections.abc import Iterator

from controller.dispatch.actions import Action, make_action
from controller.dispatch.dispatcher import Dispatcher
from controller.dispatch.requests import Request, RequestState
from controller.layout.site import Site
from controller.supervisor import watch
from controller.supervisor.alarms import AlarmKind
from controller.supervisor.books import Books
from controller.supervisor.planning import Planning
from controller.supervisor.tally import Tally
from controller.supervisor.tracker import Tracker
from drivers.contract.messages import Command, Kind, Order, Status, following

_REPLAN_DELAY_S = 5.0


class Foreman:
    def __init__(self, site: Site, books: Books, planning: Planning, tally: Tally) -> None:
        self._site, self._planning, self._tally = site, planning, tally
        self.books = books
        self.tracker = Tracker(books, site.plc.watchdog_s + site.plc.timeout_s, self._on_end)
        self.dispatcher = Dispatcher(site, books.requests, books.habits)
        # On the loop's clock, so that a wait is right even if the wall clock jumps.
        self._submitted_at: dict[str, float] = {}
        self._stop = ""
        self._replan_at = math.inf
        self._progress = watch.ProgressMonitor()

    def note(self, request: Request, now: float) -> None:
        """The request is new, or has finished."""
        if request.state.finished:
            self._submitted_at.pop(request.id, None)
            self.dispatcher.forget(request.id)
        else:
            self._submitted_at.setdefault(request.id, now)
            self.dispatcher.stale = True

    def decide(self, now: float, stop: str) -> None:
        books, tracker, dispatcher = self.books, self.tracker, self.dispatcher
        if not self._planning.collect(dispatcher, now):
            self._replan_at = now + _REPLAN_DELAY_S
        if tracker.upset or stop != self._stop or now >= self._replan_at:
            tracker.upset, self._stop, self._replan_at = False, stop, math.inf
            running = [(sent.action, sent.sent_at) for sent in books.running.values()]
            dispatcher.start_over(books.stock, running, tracker.restrictions(stop))
        dispatcher.stale |= books.clock() >= dispatcher.next_release_at
        if dispatcher.stale:
            while dispatcher.stale:
                dispatcher.think(now, books.clock())
            for request_id, (state, reason) in dispatcher.standing.items():
                request = books.requests[request_id]
                if request.state is not state or request.reason != reason:
                    books.update_request(request_id, state=state, reason=reason)
            if self._replan_at == math.inf:
                self._planning.start(dispatcher)
        if dispatcher.routes.restrictions.stop:
            self._progress.suspend(now)
        elif tracker.drives_running() or not (books.running or dispatcher.has_work):
            self._progress.clear()
        else:
            self._progress.stand_still(now)

    def orders(self, status: Status, session: int, now: float) -> list[Order]:
        """They enter the books as running, and must be journalled before they are sent."""
        books, tracker = self.books, self.tracker
        used = {sent.slot for sent in books.running.values()}
        slots = [slot for slot in range(self._site.plc.slots) if slot not in used]
        if tracker.reset_wanted and slots:
            tracker.reset_wanted = False
            actions = [make_action(books.rack, Command(Kind.RESET))]
        elif now >= tracker.retry_at:
            actions = self.dispatcher.start_ready(now, len(slots))
        else:
            actions = []
        orders = []
        for slot, action in zip(slots, actions, strict=False):
            sequence = following(status.results[slot].sequence)
            books.add_command(slot, sequence, action, now)
            orders.append(Order(slot, sequence, session, action.command))
            if action.request:
                self._begin_handover(action, now)
        return orders

    def next_deadline(self, now: float) -> float:
        release_at = now + self.dispatcher.next_release_at - self.books.clock()
        retry_at = self.tracker.retry_at if self.tracker.retry_at > now else math.inf
        return min(release_at, retry_at, self._replan_at)

    def findings(self, now: float) -> Iterator[watch.Finding]:
        yield from watch.rack_findings(self._site, self.books, self.tracker, now)
        if self._planning.failure:
            yield AlarmKind.PLANNER_FAILED, "", self._planning.failure
        if not self.dispatcher.routes.restrictions.stop:
            yield from watch.blocked_findings(self.books, self.tracker)
        if self._progress.stalled:
            yield AlarmKind.NO_PROGRESS, "", "Requests wait, and nothing moves."

    def _begin_handover(self, action: Action, now: float) -> None:
        books = self.books
        request = books.requests[action.request]
        wait_s = books.clock() - request.submitted_at
        if request.id in self._submitted_at:
            wait_s = now - self._submitted_at[request.id]
        if request.pickup_at is not None:
            wait_s = min(wait_s, books.clock() - request.pickup_at)
        books.update_request(
            request.id,
            state=RequestState.HANDOVER,
            served_port=books.rack.ports[action.command.unit].name,
            wait_s=max(0.0, wait_s),
        )
        for passed in self.dispatcher.overtaken_by(request):
            older = books.requests.get(passed.id)
            if older and older.state is not RequestState.HANDOVER:
                books.update_request(older.id, overtaken=older.overtaken + 1)

    def _on_end(self, action: Action, as_planned: bool) -> None:
        self.dispatcher.finished(action)
        self._tally.failed_commands += not as_planned
        if as_planned:
            self._progress.clear()
            carriers = self.books.stock.carriers
            shifts = self.books.rack.shifts(action.command)
            self._tally.moves += sum(bool(carriers[new]) for _, new in shifts)
        if action.request:
            self.dispatcher.stale = True
