"""Plans, without moving anything, how a test load gets in at one port and out at another."""

from collections import deque
from collections.abc import Sequence
from math import dist

from controller.commissioning.mover import Mover, step_between
from controller.layout.rack import Lift, Port
from controller.layout.topology import Delivery, Situation, Steps, UnreachableError
from controller.planning.problem import Budget
from drivers.contract.messages import NO_CARRIER, Command, Kind

# It needs no compiled kernel, and a test load is in no hurry.
_PLANNER = "joining"
_BUDGET = Budget(seconds=None, work=100_000)


class Route:
    """Its methods add to `commands`, or raise UnreachableError. The mover calls the lifts."""

    def __init__(self, mover: Mover, closed: frozenset[int]) -> None:
        self.commands: list[Command] = []
        self._rack = mover.rack
        self._closed = closed
        # For each occupied place, whether its carrier is loaded.
        self._held = {place: mover.loaded[place] for place, c in enumerate(mover.carriers) if c}

    def take_in(self, port: Port) -> None:
        if self._rack.carriers_leave:
            self._vacate(port.place)
        else:
            self._bring(self._nearest(port, loaded=False), port.place)
        self._held[port.place] = True
        self._hand_over(Kind.TAKE_IN, port)

    def give_out(self, place: int, port: Port) -> None:
        self._bring(place, port.place)
        self._hand_over(Kind.PRESENT, port)
        self._hand_over(Kind.GIVE_OUT, port)

    def pass_through(self, entry: Port, exit_: Port) -> None:
        self.take_in(entry)
        self.give_out(entry.place, exit_)

    def present_any(self, port: Port) -> None:
        self._bring(self._nearest(port, loaded=True), port.place)
        self._hand_over(Kind.PRESENT, port)

    def _hand_over(self, kind: Kind, port: Port) -> None:
        self.commands.append(Command(kind, NO_CARRIER, port.place, port.place, port.index))

    def _nearest(self, port: Port, loaded: bool) -> int:
        rack = self._rack

        def distance(place: int) -> tuple[int, float]:
            return abs(rack.level_of[place] - port.level), dist(centre(place), centre(port.place))

        def centre(place: int) -> tuple[float, float]:
            level = rack.level_of[place]
            return rack.levels[level].centre(place - rack.first[level])

        fitting = [
            place
            for place, load in self._held.items()
            if load == loaded and rack.level_of[place] >= 0 and place not in self._closed
        ]
        if not fitting:
            raise UnreachableError(f"no carrier is {'loaded' if loaded else 'empty'}", port.place)
        return min(fitting, key=distance)

    def _bring(self, place: int, target: int) -> None:
        for lift, level in self._lifts_between(place, target):
            near, far = lift.landings[self._rack.level_of[place]], lift.landings[level]
            self._deliver(place, near)
            self._vacate(far)
            self._add(step_between(self._rack, near, lift.place))
            self._add(step_between(self._rack, lift.place, far))
            place = far
        self._deliver(place, target)

    def _lifts_between(self, place: int, target: int) -> list[tuple[Lift, int]]:
        rack = self._rack
        free = [x for x in rack.lifts if x.place not in self._held and x.place not in self._closed]
        rides: dict[int, list[tuple[Lift, int]]] = {rack.level_of[place]: []}
        frontier = deque(rides)
        while frontier:
            level = frontier.popleft()
            if level == rack.level_of[target]:
                return rides[level]
            for lift in free:
                for other in lift.landings.keys() - rides if level in lift.landings else ():
                    rides[other] = [*rides[level], (lift, other)]
                    frontier.append(other)
        raise UnreachableError("no empty lift joins the levels", place)

    def _deliver(self, place: int, target: int) -> None:
        if place == target:
            return
        level = self._rack.level_of[place]
        first, situation = self._rack.first[level], self._situation(level, (place, target))
        if not situation.empty and not self._rack.levels[level].drives:
            raise UnreachableError(f"level {level + 1} would have no escort left", place)
        wanted = [Delivery(place - first, (target - first,), leaves=False)]
        self._follow(level, self._rack.levels[level].deliver(situation, wanted, _PLANNER, _BUDGET))

    def _vacate(self, place: int) -> None:
        level = self._rack.level_of[place]
        situation, cell = self._situation(level, (place,)), place - self._rack.first[level]
        self._follow(level, self._rack.levels[level].vacate(situation, cell))

    def _situation(self, level: int, needed: Sequence[int]) -> Situation:
        if broken := self._closed.intersection(needed):
            raise UnreachableError(f"{self._rack.name(min(broken))} is at fault", min(broken))
        first, places = self._rack.first[level], self._rack.places(level)
        closed = frozenset(place - first for place in places if place in self._closed)
        empty = frozenset(place - first for place in places if place not in self._held)
        return Situation(empty - closed, closed)

    def _follow(self, level: int, steps: Steps) -> None:
        """Blocks move one carrier at a time, so that the way back needs no test carrier."""
        first, topology = self._rack.first[level], self._rack.levels[level]
        for slide in (slide for step in steps for slide in step):
            is_block = slide.kind is Kind.BLOCK_MOVE
            for old, new in reversed(topology.shifts(slide)) if is_block else [slide[1:]]:
                self._add(step_between(self._rack, first + old, first + new))

    def _add(self, command: Command) -> None:
        self.commands.append(command)
        held, shifts = self._held, self._rack.shifts(command)
        held |= {new: held.pop(old) for old, new in shifts if old in held}
