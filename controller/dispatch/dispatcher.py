"""Decides, again after every change, what each level and lift does next."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from controller.dispatch.actions import Action, make_action
from controller.dispatch.admission import Admission
from controller.dispatch.assign import goals_for
from controller.dispatch.draft import Draft, Drafter
from controller.dispatch.forecast import Forecast
from controller.dispatch.goals import DeadEnd, Goals
from controller.dispatch.jobs import BlockedError, Job, JobMaker
from controller.dispatch.lifts import LiftRound, Trip
from controller.dispatch.requests import Request, RequestKind, RequestState
from controller.dispatch.routes import Restrictions, Routes
from controller.dispatch.schedule import Schedule
from controller.dispatch.stock import Stock
from controller.dispatch.tidy import Habits, Tidying
from controller.layout.rack import SLIDES, Lift
from controller.layout.site import Site
from drivers.contract.messages import Command, Kind

# Only the oldest requests of each priority are weighed, so that a long queue costs little more.
_WEIGHED = 48
# A load is brought near a port this long before its pick-up time.
_DUE_WITHIN_S = 3600.0

Standing = tuple[RequestState, str]


class Dispatcher:
    """Pure: it is told the time, and hands out the planning for its owner to run."""

    def __init__(self, site: Site, requests: Mapping[str, Request], habits: Habits) -> None:
        self._site, self._rack, self._settings = site, site.rack, site.dispatch
        self._requests, self._habits = requests, habits
        self._forecast = Forecast()
        self._released: set[str] = set()
        # Set whenever `think` would decide differently.
        self.stale = True
        # How long planning takes. Plans are kept running for that long while being replaced.
        self.planning_s = 0.0
        # When the next request with a pick-up time is due to start, in seconds since 1970.
        self.next_release_at = math.inf
        self.standing: dict[str, Standing] = {}
        self.start_over(Stock(self._rack), (), Restrictions(stop="the controller is starting"))

    def start_over(
        self, confirmed: Stock, running: Iterable[tuple[Action, float]], restrictions: Restrictions
    ) -> None:
        """Forget every plan and grant. Whatever goes wrong, this is how work resumes."""
        self.schedule = Schedule(confirmed, running)
        self.routes = Routes(self._rack, restrictions)
        self.drafting: dict[int, Drafter] = {}
        self._goals = [Goals() for _ in self._rack.levels]
        self._trips: dict[Lift, Trip] = {}
        self._dead_ends: dict[DeadEnd, str] = {}
        self._stuck: dict[str, str] = {}
        self._jobs: list[Job] = []
        self._chosen: list[Job] = []
        self._ready: list[Request] = []
        self._tidying = Tidying(self.schedule.ahead, self.routes, self._habits)
        self.stale = True

    @property
    def has_work(self) -> bool:
        """Whether any request could be served now."""
        return bool(self._jobs)

    def think(self, now: float, wall_time: float) -> None:
        self.stale = False
        stock = self.schedule.ahead
        maker = JobMaker(stock, self.routes, self._dead_ends)
        maker.numbers_in_use.update(action.command.carrier for action in self.schedule.running)
        jobs, ready = self._make_jobs(maker, wall_time)
        if self.routes.restrictions.stop:
            return
        admission = Admission(self._settings, stock, self.routes, ready)
        under_way = {job.request.id for job in self._chosen if job.request}
        chosen = self._chosen = admission.choose(jobs, under_way)
        self._jobs = sorted(jobs, key=lambda job: (job not in chosen, admission.rank(job)))
        for job in chosen:
            if job.request:
                self.standing[job.request.id] = (RequestState.MOVING, "")
        self._tidying.follow(None if jobs else self._due_loads(wall_time))
        self._set_goals(maker, now)
        self._check_progress(now)

    def accept(self, drafter: Drafter, draft: Draft, now: float) -> None:
        """Take a finished draft, unless things have changed since it was begun."""
        if self.drafting.get(draft.level) is not drafter:
            return
        del self.drafting[draft.level]
        self.schedule.tails[draft.level] = draft.actions
        if draft.dead_end and not draft.goals.is_chore:
            self._dead_ends[draft.dead_end] = draft.problem
            self._goals[draft.level] = Goals()
        self.stale |= not draft.actions
        if not self.drafting:
            self._forecast.note_new(self.schedule, self._jobs, now)

    def start_ready(self, now: float, slots: int) -> list[Action]:
        """Call only when not stale. The actions count as running from here on."""
        if self.routes.restrictions.stop:
            return []
        started = self.schedule.start_ready(now, slots, self._site.max_drives)
        for action in started:
            if action.command.kind is not Kind.LIFT_TRAVEL:
                level = self._rack.level_of[min(action.command.source, action.command.target)]
                self._tidying.note(level, action)
                if action.command.kind not in SLIDES:
                    self._end_goal(level, action, now)
        return started

    def finished(self, action: Action) -> None:
        self.schedule.running.pop(action, None)
        level = (
            self._rack.level_of[min(action.command.source, action.command.target)]
            if action.drives
            else -1
        )
        chore_ends = level >= 0 and not self.schedule.tails[level] and self._goals[level].is_chore
        self.stale |= chore_ends or self.schedule.idle

    def forget(self, request: str) -> None:
        """The request has finished."""
        self._forecast.forget(request)
        self._released.discard(request)
        self.stale = True

    def expected_waits_s(self, now: float, wall_time: float) -> dict[str, float]:
        waits = self._forecast.waits_s(self.schedule, self._jobs, now)
        # Those that were not weighed follow at the pace of those that were.
        last_s = max(waits.values(), default=0.0)
        pace_s = last_s / max(1, len(waits))
        for request in self._requests.values():
            if request.state is RequestState.HANDOVER:
                waits[request.id] = 0.0
            elif request.pickup_at is not None and request.pickup_at > wall_time:
                waits[request.id] = max(waits.get(request.id, 0.0), request.pickup_at - wall_time)
            elif request.state is RequestState.QUEUED and request.id not in waits:
                waits[request.id] = last_s = last_s + pace_s
        return {request: waits[request] for request in self._requests if request in waits}

    def overtaken_by(self, request: Request) -> list[Request]:
        return [each for each in self._ready if each.number < request.number]

    def _make_jobs(self, maker: JobMaker, wall_time: float) -> tuple[list[Job], list[Request]]:
        restrictions = self.routes.restrictions
        self.standing, self.next_release_at = {}, math.inf
        jobs: list[Job] = []
        self._ready = []
        loads: set[str] = set()
        weighed: Counter[int] = Counter()
        # Stores are promised their shuttles in this order.
        for request in sorted(self._requests.values(), key=lambda each: -each.priority):
            if request.state is RequestState.HANDOVER:
                continue
            self.standing[request.id] = (RequestState.QUEUED, "")
            reason = restrictions.stop or restrictions.suspended_requests.get(request.id)
            try:
                if reason := reason or self._stuck.get(request.id):
                    raise BlockedError(reason)
                if request.load in loads or not self._is_due(request, maker, wall_time):
                    continue
                loads.add(request.load)
                if weighed[request.priority] < _WEIGHED:
                    jobs.append(maker.for_request(request))
                    weighed[request.priority] += 1
                self._ready.append(request)
            except BlockedError as error:
                self.standing[request.id] = (RequestState.WAITING, str(error))
        return sorted(jobs, key=lambda job: job.number), self._ready

    def _is_due(self, request: Request, maker: JobMaker, wall_time: float) -> bool:
        stored = request.load in self.schedule.ahead.carrier_of
        if stored == (request.kind is RequestKind.STORE):
            # Its load is leaving, by another request's handover.
            return False
        if request.pickup_at is None or request.id in self._released:
            return True
        start_at = request.pickup_at - (maker.for_request(request).cost_s if stored else 0.0)
        if start_at > wall_time:
            self.next_release_at = min(self.next_release_at, start_at)
            return False
        self._released.add(request.id)
        return True

    def _set_goals(self, maker: JobMaker, now: float) -> None:
        stock, jobs = self.schedule.ahead, self._chosen
        wanted = {job.carrier for job in self._jobs}
        wanted.update(stock.carrier_of.get(each.load, 0) for each in self._requests.values())
        if self._settings.tidy:
            wanted.update(self._tidying.settled())
            jobs = [journey] if (journey := self._tidying.journey(maker)) else jobs
        lifts = LiftRound(self._trips, stock, self.routes, maker, self._dead_ends, jobs, wanted)
        lifts.decide(oldest_first=self._settings.policy != "shortest-wait")
        if self._settings.tidy:
            lifts.make_room_in_advance(self._tidying.levels_to_keep_roomy())
        by_level = defaultdict(list)
        for job in jobs:
            by_level[job.level].append(job)
        self._send_lifts()
        lifts_wanted = any(not job.targets for job in jobs)
        for level, old in enumerate(self._goals):
            room = lifts.room(level)
            goals = goals_for(level, by_level[level], self._trips, stock, room, lifts_wanted)
            if goals:
                self._tidying.interrupt(level)
            elif self._settings.tidy:
                goals = self._chore(level)
            # A chore may repeat one that failed, and is then tried again so that the next follows.
            if goals != old or (goals.is_chore and goals is not old):
                self._replan(level, goals, now)

    def _replan(self, level: int, goals: Goals, now: float) -> None:
        # A chore is chosen for the level as it stands, so no more of the old plan may run.
        worth_continuing = goals and not (goals.is_chore or self._goals[level].is_chore)
        self.schedule.cut(level, now, self.planning_s if worth_continuing else 0.0)
        self._goals[level] = goals
        self.drafting.pop(level, None)
        if goals:
            timeline = self.schedule.timeline(now)
            self.drafting[level] = Drafter(level, goals, self.schedule.ahead, self.routes, timeline)

    def _chore(self, level: int) -> Goals:
        old = self._goals[level]
        if old.is_chore and (level in self.drafting or self.schedule.tails[level]):
            return old
        inbound = (lift for lift, trip in self._trips.items() if trip.destination == level)
        landing = next((lift.landings[level] for lift in inbound), None)
        return self._tidying.next_chore(level, landing)

    def _due_loads(self, wall_time: float) -> list[str]:
        soon_at = sorted(
            (request.pickup_at - _DUE_WITHIN_S, request.load)
            for request in self._requests.values()
            if request.pickup_at is not None and request.load in self.schedule.ahead.carrier_of
        )
        later = (at for at, _ in soon_at if at > wall_time)
        self.next_release_at = min(self.next_release_at, next(later, math.inf))
        return [load for at, load in soon_at if at <= wall_time]

    def _send_lifts(self) -> None:
        """A lift sets off as soon as it is granted, while the level prepares."""
        stock = self.schedule.ahead
        for lift, trip in self._trips.items():
            carrier, at = stock.carriers[lift.place], stock.landings[lift.index]
            landing = lift.landings[trip.destination if carrier else trip.source]
            if at != landing:
                travel = Command(Kind.LIFT_TRAVEL, carrier, at, landing, lift.index)
                self.schedule.commit(make_action(self._rack, travel))

    def _end_goal(self, level: int, action: Action, now: float) -> None:
        self._goals[level] = self._goals[level].after(action.command)
        self._forecast.learn(action.request, now)
        # With a carrier more or fewer on the level, what had no plan may have one.
        for dead_end in [key for key in self._dead_ends if self._rack.level_of[key[1][0]] == level]:
            del self._dead_ends[dead_end]
        self._stuck.clear()
        self.stale = True

    def _check_progress(self, now: float) -> None:
        """Jobs for which nothing can be done must say so, and not hold up those behind them."""
        if self.drafting:
            return
        self._forecast.note_new(self.schedule, self._jobs, now)
        for job in self._chosen if self.schedule.idle else ():
            if job.request:
                reason = f"no level on its way has an escort to spare{self.routes.obstacles()}"
                self._stuck[job.request.id] = reason
                self.stale = True
