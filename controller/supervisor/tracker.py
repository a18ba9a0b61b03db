"""Follows what the PLC reports into the books, and works out what must not be used."""

from collections import Counter
from collections.abc import Callable

import structlog

from controller.dispatch.actions import Action
from controller.dispatch.routes import Restrictions
from controller.layout.rack import HANDOVERS, SLIDES
from controller.supervisor import reconcile
from controller.supervisor.books import Books, Closure, Sent
from controller.supervisor.reconcile import Seen
from drivers.contract.link import LinkError
from drivers.contract.messages import (
    NO_PLACE,
    Kind,
    Mode,
    Outcome,
    Positions,
    Reason,
    Result,
    Safety,
    Status,
)

MOST_ATTEMPTS = 3
MOST_HANDOVER_ATTEMPTS = 2
_RETRY_DELAY_S = 1.0
# These say nothing against the equipment, and stop all work by themselves while they last.
_SITE_WIDE = {
    Reason.STALE_SESSION,
    Reason.WATCHDOG,
    Reason.WRONG_MODE,
    Reason.SAFETY_STOP,
    Reason.PLC_RESTARTED,
}

log = structlog.get_logger()


def words(value: Reason | Safety | Mode) -> str:
    return value.name.lower().replace("_", " ")


class Tracker:
    def __init__(
        self, books: Books, patience_s: float, on_end: Callable[[Action, bool], None]
    ) -> None:
        """`on_end` hears of each command that ends, and whether it went as planned."""
        self._books, self._rack, self._on_end = books, books.rack, on_end
        self._patience_s = patience_s
        self._failures: Counter[str] = Counter()
        self._surprises = 0
        # The PLC may be running commands of an earlier owner that had another journal.
        self._inherited = False
        # Commands that were running over a difference, which can be judged only once they end.
        self._hiding: set[int] = set()
        self.status: Status | None = None
        self.differences: dict[int, Seen] = {}
        # For each command in doubt, the readings that keep it so.
        self.unclear: dict[int, dict[int, Seen]] = {}
        self.missing: list[int] = []
        self.faulty_lifts: set[str] = set()
        self.suspended: dict[str, str] = {}
        # An operator has asked for a reset, which the PLC has yet to be sent or to confirm.
        self.reset_wanted = self.resetting = False
        self.needs_positions = True
        # Plans and restrictions must be made anew.
        self.upset = True
        self.retry_at = 0.0

    def lose(self) -> None:
        self.upset |= self.status is not None
        self.status = None
        self.reset_wanted = self.resetting = False

    def resume(self, status: Status, now: float) -> None:
        """In a new session. What is not still running is judged by the positions."""
        for sent in list(self._books.running.values()):
            result = status.results[sent.slot]
            if result.sequence != sent.sequence:
                self._end_early(sent, Result())
            elif result.outcome is Outcome.ACCEPTED:
                sent.sent_at = sent.sent_at or now
            else:
                self._end_early(sent, result)
        self.status = None
        self._inherited = self.needs_positions = self.upset = True

    def follow(self, status: Status, now: float) -> None:
        last, self.status = self.status, status
        if last is None or (status.mode, status.safety) != (last.mode, last.safety):
            self.needs_positions = self.upset = True
        if last is not None and status.ports_clear != last.ports_clear:
            self.upset = True
        self.needs_positions |= status.surprises != self._surprises
        for sent in list(self._books.running.values()):
            self._follow_command(sent, status.results[sent.slot], now)
        if self._inherited and not self._runs_others_commands(status):
            self._inherited, self.needs_positions, self.upset = False, True, True
        self._follow_safety(status.safety)
        self._follow_lifts(status)

    def compare(self, positions: Positions, status_before: Status) -> None:
        books, doubts = self._books, len(self._books.doubts)
        self._surprises, self.needs_positions = status_before.surprises, False
        self.unclear = reconcile.settle_doubts(books, positions)
        if not books.flags.surveyed:
            reconcile.adopt_empty_shuttles(books, positions)
        differences = reconcile.differences(books, positions)
        self.upset |= differences != self.differences or doubts != len(books.doubts)
        self.differences, self._hiding = differences, reconcile.hiding(books, positions)
        self.missing = sorted(books.stock.load_of.keys() - books.stock.place_of.keys())

    def forgive(self) -> None:
        self._failures.clear()
        self.needs_positions = self.upset = True

    def held(self) -> dict[int, list[int]]:
        """The places that differ, by level; those of lifts under -1."""
        held: dict[int, list[int]] = {}
        for place in self.differences:
            if self._rack.name(place) not in self._books.closures:
                held.setdefault(self._rack.level_of[place], []).append(place)
        return held

    def drives_running(self) -> bool:
        results = self.status.results if self.status else ()
        return any(result.outcome is Outcome.ACCEPTED for result in results)

    def blocked_ports(self) -> list[str]:
        clear = self.status.ports_clear if self.status else ()
        return [self._rack.ports[index].equipment for index, ok in enumerate(clear) if not ok]

    def restrictions(self, stop: str) -> Restrictions:
        rack, held = self._rack, self.held()
        closed = dict.fromkeys(self.blocked_ports(), "obstructed")
        closed |= dict.fromkeys(sorted(self.faulty_lifts), "the lift is not ready")
        closed |= {rack.name(place): "not as the journal has it" for place in held.pop(-1, ())}
        for sent in self._books.doubts.values():
            closed |= {rack.name(place): "position unknown" for place in reconcile.places_of(sent)}
        closed |= {name: closure.reason for name, closure in self._books.closures.items()}
        levels = dict.fromkeys(sorted(held), "the level is held, as PLC and journal differ")
        self.suspended = {k: why for k, why in self.suspended.items() if k in self._books.requests}
        unbooked = {sent.action.command.carrier for sent in self._books.doubts.values()}
        unbooked |= {seen.carrier for seen in self.differences.values()}
        stop = stop or self._own_stop()
        return Restrictions(closed, levels, dict(self.suspended), stop, frozenset(unbooked))

    def _own_stop(self) -> str:
        if self._books.flags.halted:
            return f"safety stop: {self._books.flags.halted}"
        if self.status is None:
            return "there is no link to the PLC"
        if self.status.mode is not Mode.AUTOMATIC:
            return f"the PLC is in {words(self.status.mode)} mode"
        if self._inherited:
            return "the PLC is finishing commands that are not in the journal"
        return "the site is paused" if self._books.flags.paused else ""

    def _runs_others_commands(self, status: Status) -> bool:
        ours = {sent.slot for sent in self._books.running.values()}
        results = enumerate(status.results)
        return any(each.outcome is Outcome.ACCEPTED and slot not in ours for slot, each in results)

    def _follow_command(self, sent: Sent, result: Result, now: float) -> None:
        if result.sequence != sent.sequence:
            if now - sent.sent_at > self._patience_s:
                raise LinkError("The PLC has not taken up a command.")
        elif result.outcome is Outcome.DONE:
            if self._failures:
                self._forget_failures(sent)
            self.needs_positions |= sent.key in self._hiding
            self._books.complete(sent)
            self._on_end(sent.action, True)
        elif result.outcome is not Outcome.ACCEPTED:
            what = self._rack.describe(sent.action.command)
            log.warning("command_failed", command=what, reason=words(result.reason))
            self._books.record("command-failed", what, words(result.reason))
            self._blame(sent, result)
            self._end_early(sent, result)
            self._on_end(sent.action, False)
            self.retry_at = now + _RETRY_DELAY_S

    def _end_early(self, sent: Sent, result: Result) -> None:
        moves_no_carrier = sent.action.command.kind in (Kind.LIFT_TRAVEL, Kind.RESET)
        if moves_no_carrier or result.outcome is Outcome.REJECTED:
            self._books.abandon(sent)
        else:
            self._books.doubt(sent, result.outcome, result.reason)
        self.needs_positions = self.upset = True

    def _blame(self, sent: Sent, result: Result) -> None:
        command, reason = sent.action.command, words(result.reason)
        if command.kind is Kind.RESET or result.reason in _SITE_WIDE:
            return
        if result.reason in reconcile.NOBODY_CAME:
            key = f"request:{sent.action.request}"
            self._failures[key] += 1
            if self._failures[key] >= MOST_HANDOVER_ATTEMPTS:
                del self._failures[key]
                self.suspended[sent.action.request] = f"the load was {reason}"
            return
        if self._is_shown_unavailable(sent):
            return
        equipment, key = self._suspect(sent, result.place, result.reason)
        self._failures[key] += 1
        if self._failures[key] >= MOST_ATTEMPTS and equipment not in self._books.closures:
            del self._failures[key]
            closure = Closure(f"failed {MOST_ATTEMPTS} times: {reason}", automatic=True)
            self._books.close(equipment, closure)
            self._books.record("closed", equipment, closure.reason)

    def _is_shown_unavailable(self, sent: Sent) -> bool:
        """Then it is closed already, and opens by itself."""
        command = sent.action.command
        if self.status is None or command.kind in SLIDES:
            return False
        if command.kind in HANDOVERS:
            return not self.status.ports_clear[command.unit]
        return not self.status.lifts[command.unit].ready

    def _suspect(self, sent: Sent, place: int, reason: Reason = Reason.NONE) -> tuple[str, str]:
        """The equipment to close, and what to count the failure against."""
        rack, command = self._rack, sent.action.command
        name = ""
        if command.kind in HANDOVERS:
            name = rack.ports[command.unit].equipment
        elif command.kind is Kind.LIFT_TRAVEL or reason in (Reason.LIFT_FAULT, Reason.LIFT_ABSENT):
            name = rack.lifts[command.unit].equipment if rack.lifts else ""
        elif command.kind in SLIDES:
            level, slide = rack.slide_of(command)
            drive = rack.levels[level].drive_of(slide)
            name = rack.drive_name(level, drive) if drive else ""
        if name:
            return name, name
        place = place if place in reconcile.places_of(sent) else command.source
        carrier = self._books.stock.carriers[place]
        return rack.name(place), f"carrier:{carrier}" if carrier else rack.name(place)

    def _forget_failures(self, sent: Sent) -> None:
        self._failures.pop(f"request:{sent.action.request}", None)
        for place in reconcile.places_of(sent):
            self._failures.pop(self._suspect(sent, place)[1], None)

    def _follow_safety(self, safety: Safety) -> None:
        books = self._books
        if safety is Safety.OK:
            if self.resetting:
                books.set_flags(halted="")
                self.reset_wanted = self.resetting = False
                self.upset = True
        elif safety is not Safety.AWAITING_RESET:
            self.reset_wanted = self.resetting = False
            if books.flags.halted != words(safety):
                books.set_flags(halted=words(safety))
        elif not books.flags.halted:
            books.set_flags(halted="its cause has gone")

    def _follow_lifts(self, status: Status) -> None:
        stock, running = self._books.stock, self._books.running.values()
        for lift, (landing, ready) in zip(self._rack.lifts, status.lifts, strict=True):
            faulty = lift.equipment in self.faulty_lifts
            if ready and not faulty and landing == stock.landings[lift.index] != NO_PLACE:
                continue
            if any(_is_travel(sent, lift.index) for sent in running):
                continue
            if ready and landing in lift.landings.values():
                stock.landings[lift.index] = landing
                self.faulty_lifts.discard(lift.equipment)
                self.upset = True
            elif not faulty:
                self.faulty_lifts.add(lift.equipment)
                self.upset = True


def _is_travel(sent: Sent, lift: int) -> bool:
    return sent.action.command.kind is Kind.LIFT_TRAVEL and sent.action.command.unit == lift
