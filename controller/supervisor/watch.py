"""Derives the alarms from the state of things, so that none can outlive its cause."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import structlog

from controller.dispatch.requests import RequestState
from controller.layout.rack import HANDOVERS
from controller.layout.site import Site
from controller.supervisor.alarms import AlarmKind, level_subject
from controller.supervisor.books import Books
from controller.supervisor.control import Cause, RefusedError
from controller.supervisor.reconcile import expected_at, places_of
from controller.supervisor.status import Alarm, AlarmChanged, Severity
from controller.supervisor.tracker import Tracker, words
from drivers.contract.messages import Mode

Finding = tuple[AlarmKind, str, str]

_MOST_DIFFERENCES_SHOWN = 8
_OVERDUE_FACTOR = 3
_OVERDUE_MARGIN_S = 5.0
_STALL_S = 60.0

log = structlog.get_logger()


class AlarmBoard:
    def __init__(self) -> None:
        self.active: dict[str, Alarm] = {}

    def show(self, findings: Iterable[Finding], wall_time: float) -> list[AlarmChanged]:
        before, self.active = self.active, {}
        changes = []
        for kind, subject, message in findings:
            remedy = kind.remedy_for(subject)
            alarm = Alarm(kind.code, subject, kind.severity, message, remedy, wall_time)
            if old := before.pop(alarm.id, None):
                alarm = replace(old, message=message)
            else:
                report = log.warning if alarm.severity is Severity.WARNING else log.error
                report("alarm", alarm=alarm.id, cause=message, remedy=alarm.remedy)
            self.active[alarm.id] = alarm
            if alarm != old:
                changes.append(AlarmChanged(alarm, active=True))
        for alarm in before.values():
            log.info("alarm_cleared", alarm=alarm.id)
            changes.append(AlarmChanged(alarm, active=False))
        return changes

    def acknowledge(self, alarm_id: str) -> AlarmChanged:
        if alarm_id not in self.active:
            raise RefusedError(
                Cause.UNKNOWN, f"No alarm {alarm_id[:100]!r} is active. See `slidegrid alarms`."
            )
        self.active[alarm_id] = replace(self.active[alarm_id], acknowledged=True)
        return AlarmChanged(self.active[alarm_id], active=True)


class ProgressMonitor:
    """Adds up the time for which work could be done, and no drive runs.

    A stop only suspends the count, or a PLC that takes no commands would escape it: each
    command that it ignores ends the session.
    """

    def __init__(self) -> None:
        self._stood_s = 0.0
        self._counted_to: float | None = None

    @property
    def stalled(self) -> bool:
        return self._stood_s > _STALL_S

    def stand_still(self, now: float) -> None:
        self.suspend(now)
        self._counted_to = now

    def suspend(self, now: float) -> None:
        if self._counted_to is not None:
            self._stood_s += now - self._counted_to
        self._counted_to = None

    def clear(self) -> None:
        self._stood_s, self._counted_to = 0.0, None


def rack_findings(site: Site, books: Books, tracker: Tracker, now: float) -> Iterator[Finding]:
    if books.flags.halted:
        yield AlarmKind.SAFETY_STOP, "", f"Safety stop: {books.flags.halted}."
    for name, closure in books.closures.items():
        kind = AlarmKind.EQUIPMENT_FAILED if closure.automatic else AlarmKind.OUT_OF_SERVICE
        yield kind, name, f"{name}: {closure.reason}."
    for request, reason in tracker.suspended.items():
        if request in books.requests:
            yield AlarmKind.HANDOVER_TIMED_OUT, request, f"Request {request}: {reason}."
    yield from _position_findings(books, tracker)
    if tracker.status is None:
        return
    if tracker.status.mode is not Mode.AUTOMATIC:
        yield AlarmKind.NOT_AUTOMATIC, "", f"The PLC is in {words(tracker.status.mode)} mode."
    for name in sorted(tracker.faulty_lifts):
        yield AlarmKind.LIFT_FAULT, name, f"{name} is not ready."
    for name in tracker.blocked_ports():
        yield AlarmKind.PORT_BLOCKED, name, f"{name} is obstructed."
    for sent in books.running.values():
        command, allowed_s = sent.action.command, _OVERDUE_FACTOR * sent.action.duration_s
        if command.kind in HANDOVERS:
            allowed_s = site.timing.handover_timeout_s
        if now - sent.sent_at > allowed_s + _OVERDUE_MARGIN_S:
            message = f"The {site.rack.describe(command)} is overdue."
            yield AlarmKind.COMMAND_OVERDUE, site.rack.name(command.source), message


def blocked_findings(books: Books, tracker: Tracker) -> Iterator[Finding]:
    blocked = [
        request
        for request in books.requests.values()
        if request.state is RequestState.WAITING and request.id not in tracker.suspended
    ]
    if blocked:
        more = f" {len(blocked) - 1} more wait." if len(blocked) > 1 else ""
        message = f"Request {blocked[0].id} waits: {blocked[0].reason}.{more}"
        yield AlarmKind.REQUESTS_BLOCKED, "", message


def _position_findings(books: Books, tracker: Tracker) -> Iterator[Finding]:
    rack, stock = books.rack, books.stock
    for sent in books.doubts.values():
        why = f" ({words(sent.reason)})" if sent.reason else ""
        message = f"The {rack.describe(sent.action.command)} ended early{why}."
        if readings := list(tracker.unclear.get(sent.key, {}).items())[:_MOST_DIFFERENCES_SHOWN]:
            shown = "; ".join(f"{seen} at {rack.name(place)}" for place, seen in readings)
            message += f" The PLC shows {shown}."
        yield AlarmKind.POSITION_UNKNOWN, rack.name(places_of(sent)[0]), message
    for level, places in tracker.held().items():
        lines = [
            f"at {rack.name(place)} the journal has {expected_at(books, place)} and the PLC "
            f"{tracker.differences[place]}"
            for place in places[:_MOST_DIFFERENCES_SHOWN]
        ]
        more = f"; and {len(places) - len(lines)} more" if len(places) > len(lines) else ""
        held = f"Level {level + 1}" if level >= 0 else "A lift"
        message = f"{held} is held: {'; '.join(lines)}{more}."
        yield AlarmKind.MISMATCH, level_subject(level), message
    for carrier in tracker.missing:
        message = f"Carrier {carrier}, with load {stock.load_of.get(carrier)}, is missing."
        yield AlarmKind.CARRIER_MISSING, str(carrier), message
