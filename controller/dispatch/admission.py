"""Chooses which waiting jobs are worked on together."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from controller.dispatch.jobs import IN_LIFT, Job
from controller.dispatch.requests import Request
from controller.dispatch.routes import Routes
from controller.dispatch.stock import Stock
from controller.layout.settings.dispatch import DispatchSettings

# Loads in one plan. Beyond these, search finds worse plans in its time than the choice gains.
BATCH_SINGLE = 3
BATCH_CONCURRENT = 6
# The share of a load's moves that is saved where it travels behind another (Mirzaei et al. 2017).
_JOINING_SAVES = 0.5


class Admission:
    """One round of choosing. `ready` holds every request that may not be overtaken at will."""

    def __init__(
        self, settings: DispatchSettings, stock: Stock, routes: Routes, ready: Sequence[Request]
    ) -> None:
        self._settings, self._stock, self._routes = settings, stock, routes
        self._slack = {each.number: settings.max_overtakes - each.overtaken for each in ready}
        # At the bound, a request holds up the whole site. It ages, and comes first while its
        # last overtakes still allow others to be worked on beside it.
        seats = sum(BATCH_CONCURRENT if x.concurrent else BATCH_SINGLE for x in stock.rack.levels)
        self._overdue_from = max(settings.max_overtakes // 2, settings.max_overtakes - seats) + 1
        self._chosen: list[Job] = []
        self._batches: dict[int, list[Job]] = defaultdict(list)

    def choose(self, jobs: Sequence[Job], under_way: Collection[str]) -> list[Job]:
        """`jobs` come oldest first; `under_way` names the requests chosen last time."""
        policy = self._settings.policy
        by_level: dict[int, list[Job]] = defaultdict(list)
        for job in jobs:
            by_level[job.level].append(job)
        for job in sorted(jobs, key=self.rank):
            if job in self._chosen or not self._is_fair(job):
                continue
            batch = self._batches[job.level]
            if job.level == IN_LIFT or not (job.targets or job.rides):
                self._admit(job, seat=False)
            elif not batch:
                self._admit(job)
                peers = [each for each in by_level[job.level] if self._may_join(each, job)]
                if policy == "oldest-pair":
                    self._add_nearer_of_next_two(job, peers, under_way)
                elif policy == "shortest-wait" and not self._concurrent(job):
                    self._add_those_worth_joining(batch, peers, len(by_level[job.level]))
            elif policy == "shortest-wait" and self._has_seat(job, batch):
                self._admit(job)
        return self._chosen

    def rank(self, job: Job) -> tuple[int, float, int]:
        if self._settings.policy != "shortest-wait":
            return -job.priority, 0.0, job.number
        patience = max(0.0, 1 - job.overtaken / self._overdue_from)
        return -job.priority, job.cost_s * patience, job.number

    def _concurrent(self, job: Job) -> bool:
        return self._stock.rack.levels[job.level].concurrent

    def _has_seat(self, job: Job, batch: list[Job]) -> bool:
        room = self._concurrent(job) and len(batch) < BATCH_CONCURRENT
        return room and job.priority == batch[0].priority

    def _is_fair(self, job: Job) -> bool:
        return all(slack > 0 for number, slack in self._slack.items() if number < job.number)

    def _admit(self, job: Job, seat: bool = True) -> None:
        self._chosen.append(job)
        if seat:
            self._batches[job.level].append(job)
        for number in self._slack:
            if number < job.number:
                self._slack[number] -= 1

    @staticmethod
    def _may_join(job: Job, first: Job) -> bool:
        carried = bool(job.carrier and first.carrier)
        return carried and job is not first and job.priority == first.priority

    def _add_nearer_of_next_two(
        self, first: Job, peers: list[Job], under_way: Collection[str]
    ) -> None:
        def was_chosen(job: Job) -> bool:
            return job.request is not None and job.request.id in under_way

        # A pair stays a pair until both are out.
        if any(map(was_chosen, peers)) or (
            was_chosen(first) and first.leg_s <= self._near_s(first)
        ):
            peers = [job for job in peers if was_chosen(job)]
        fair = [job for job in peers[:2] if self._is_fair(job)]
        if fair:
            self._admit(min(fair, key=lambda job: self._apart_s(job, first)))

    def _add_those_worth_joining(self, batch: list[Job], peers: list[Job], waiting: int) -> None:
        """Joining delays those in the batch by the extra moves, and speeds up all the others."""

        def gain_s(job: Job) -> float:
            shared_s = max(job.leg_s + x.leg_s - self._apart_s(job, x) for x in batch) / 2
            saved_s = _JOINING_SAVES * shared_s
            return saved_s * (waiting - len(batch)) - (job.leg_s - saved_s) * len(batch)

        while len(batch) < BATCH_SINGLE:
            fair = [job for job in peers if job not in batch and self._is_fair(job)]
            best = max(fair, key=gain_s, default=None)
            if best is None or gain_s(best) <= 0:
                return
            self._admit(best)

    def _near_s(self, job: Job) -> float:
        return 2 * self._cell_s(job.level)

    def _apart_s(self, one: Job, other: Job) -> float:
        rack, place_of = self._stock.rack, self._stock.place_of
        centre, first = rack.levels[one.level].centre, rack.first[one.level]
        (x, y), (u, v) = (centre(place_of[job.carrier] - first) for job in (one, other))
        return (abs(x - u) + abs(y - v)) * self._cell_s(one.level)

    def _cell_s(self, level: int) -> float:
        return self._routes.cell_s(level, len(self._stock.empty[level]))
