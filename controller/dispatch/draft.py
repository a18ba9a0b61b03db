"""Plans one level's goals, and replays the plan against the rules to make its actions."""

from dataclasses import dataclass, field

from controller.dispatch.actions import Action, Timeline, make_action
from controller.dispatch.goals import DeadEnd, Errand, Goals, Intake
from controller.dispatch.routes import Routes
from controller.dispatch.stock import Stock
from controller.layout.topology import Delivery, Situation, Slide, UnreachableError
from controller.planning.problem import Budget
from drivers.contract.messages import NO_CARRIER, Command, Kind

# A longer stand-still only makes the search larger: the other loads are in place by then.
_MOST_STEPS_HELD = 12


class IllegalPlanError(Exception):
    pass


@dataclass
class Draft:
    level: int
    goals: Goals
    actions: list[Action] = field(default_factory=list)
    dead_end: DeadEnd | None = None
    # Why there is no plan.
    problem: str = ""


class Drafter:
    """Holds its own copy of the level, so that `work_out` can run in another thread."""

    def __init__(
        self, level: int, goals: Goals, stock: Stock, routes: Routes, timeline: Timeline
    ) -> None:
        self.draft = Draft(level, goals)
        self._rack = rack = stock.rack
        self._topology, self._first = rack.levels[level], rack.first[level]
        self._carriers = stock.carriers[self._first : rack.first[level + 1]]
        self._empty = {place - self._first for place in stock.empty[level]}
        closed = routes.closed_places | goals.keep
        self._closed = frozenset(p - self._first for p in closed if rack.level_of[p] == level)
        self._stopped_drives = routes.stopped_drives(level)
        self._timeline = timeline
        self._errands = list(goals.errands)
        self._lifts = set(goals.lifts)

    def work_out(self, planner: str, budget: Budget) -> Draft:
        try:
            self._end_errands()
            self._take_in()
            if self._end_errands() and self._errands:
                self._deliver(planner, budget)
        except UnreachableError as error:
            self.draft.actions.clear()
            self.draft.problem = str(error)
        return self.draft

    def _take_in(self) -> None:
        for intake in self.draft.goals.intakes:
            cell = intake.place - self._first
            try:
                steps = self._topology.vacate(self._situation_for(intake), cell)
            except UnreachableError:
                self.draft.dead_end = (NO_CARRIER, (intake.place,))
                raise
            for step in steps:
                for slide in step:
                    self._slide(slide)
            if self._carriers[cell]:
                raise IllegalPlanError(f"{self._rack.name(intake.place)} was not emptied")
            if intake.then:
                self._add(intake.then, intake.request, intake.load)
                self._set(cell, intake.then.carrier)

    def _deliver(self, planner: str, budget: Budget) -> None:
        deliveries = [self._delivery(errand) for errand in self._errands]
        try:
            steps = self._topology.deliver(self._situation(), deliveries, planner, budget)
        except UnreachableError as error:
            errand = self._errands[[each.cell for each in deliveries].index(error.cell)]
            self.draft.dead_end = (errand.carrier, errand.targets)
            raise
        for step in steps:
            for slide in step:
                self._slide(slide)
            if not self._end_errands():
                return
        if self._errands:
            raise IllegalPlanError(f"carrier {self._errands[0].carrier} never arrives")

    def _delivery(self, errand: Errand) -> Delivery:
        timing, by_lift = self._rack.timing, errand.then is Kind.LIFT_TRANSFER
        hold_s = timing.lift_transfer_s if by_lift else timing.handover_s if errand.then else 0.0
        return Delivery(
            self._carriers.index(errand.carrier),
            tuple(place - self._first for place in errand.targets),
            leaves=by_lift or (errand.then is Kind.GIVE_OUT and self._rack.carriers_leave),
            hold_steps=self._steps(hold_s),
        )

    def _situation_for(self, intake: Intake) -> Situation:
        if intake.escort is None or intake.place - self._first in self._empty:
            return self._situation()
        escort = frozenset({intake.escort - self._first})
        closed = self._closed | (self._empty - escort)
        return Situation(escort & self._empty, closed, self._stopped_drives)

    def _situation(self) -> Situation:
        busy = (
            (place - self._first, self._steps(free_at - self._timeline.now))
            for place, free_at in self._timeline.free_at.items()
            if 0 <= place - self._first < len(self._carriers)
        )
        return Situation(
            frozenset(self._empty - self._closed),
            self._closed,
            self._stopped_drives,
            tuple(sorted((cell, n) for cell, n in busy if n > 0 and cell not in self._closed)),
        )

    def _steps(self, duration_s: float) -> int:
        """With one move at a time, only the moves are counted, and waiting is left to the cells."""
        if not self._topology.concurrent:
            return 0
        return min(_MOST_STEPS_HELD, round(duration_s / self._topology.step_s))

    def _slide(self, slide: Slide) -> None:
        try:
            shifts = self._topology.shifts(slide)
        except ValueError as error:
            raise IllegalPlanError(str(error)) from None
        drive = self._topology.drive_of(slide)
        sources, targets = {old for old, _ in shifts}, {new for _, new in shifts}
        command = Command(
            slide.kind,
            self._carriers[slide.source],
            self._first + slide.source,
            self._first + slide.target,
        )
        if (
            not targets - sources <= self._empty
            or (drive is None and not self._empty.isdisjoint(sources))
            or not self._closed.isdisjoint(sources | targets)
            or drive in self._stopped_drives
        ):
            raise IllegalPlanError(f"{self._rack.describe(command)} breaks the rules of motion")
        self._add(command)
        arriving = {new: self._carriers[old] for old, new in shifts}
        for cell in sources | targets:
            self._set(cell, arriving.get(cell, NO_CARRIER))

    def _end_errands(self) -> bool:
        """End those that have arrived. False if one must wait for a lift, where the plan stops."""
        going_on = True
        for errand in self._errands.copy():
            for place in errand.targets:
                if self._carriers[place - self._first] == errand.carrier:
                    going_on &= self._end(errand, place)
        return going_on

    def _end(self, errand: Errand, place: int) -> bool:
        leaves = errand.then is Kind.GIVE_OUT and self._rack.carriers_leave
        if errand.then is Kind.LIFT_TRANSFER:
            lift = next(lift for lift in self._rack.lifts if place in lift.landings.values())
            if lift.index not in self._lifts:
                return False
            self._lifts.remove(lift.index)
            self._add(Command(errand.then, errand.carrier, place, lift.place, lift.index))
            leaves = True
        elif errand.then:
            port = next(port for port in self._rack.ports if port.place == place)
            command = Command(errand.then, errand.carrier, place, place, port.index)
            self._add(command, errand.request, errand.load)
        if leaves:
            self._set(place - self._first, NO_CARRIER)
        self._errands.remove(errand)
        return True

    def _add(self, command: Command, request: str = "", load: str = "") -> None:
        action = make_action(self._rack, command, request, load)
        self._timeline.add(action)
        self.draft.actions.append(action)

    def _set(self, cell: int, carrier: int) -> None:
        self._carriers[cell] = carrier
        if carrier:
            self._empty.discard(cell)
        else:
            self._empty.add(cell)
