"""From slides in order to steps in time."""

from collections import Counter
from collections.abc import Iterable

from controller.planning.problem import Move, Problem, Step
from controller.planning.search.floor import Floor

# An escort goes from one cell to another in its row or column, and the carriers between shift back.
Slide = tuple[int, int]


def longest_slide(problem: Problem) -> int:
    if problem.motion != "block":
        return 1
    return min(max(problem.width, problem.height), problem.max_drives or 1 << 30)


def schedule(problem: Problem, floor: Floor, slides: Iterable[Slide]) -> tuple[Step, ...]:
    """Start each slide as soon as its cells are free of earlier slides and handovers."""
    timetable = _Timetable(problem, floor)
    for start, end in slides:
        if not timetable.waiting:
            break
        offset = floor.direction(start, end)
        timetable.add(range(start, end + offset, offset))
    return tuple(map(tuple, timetable.steps))


class _Timetable:
    def __init__(self, problem: Problem, floor: Floor) -> None:
        self.steps: list[list[Move]] = []
        self.waiting = {floor.index(load.cell): load for load in problem.wanted}
        self._floor = floor
        self._in_turn = problem.motion == "single"
        self._drives = problem.max_drives or len(floor.usable)
        self._held_until: dict[int, int] = Counter()
        for cell, steps in problem.busy:
            self._hold(floor.index(cell), steps)
        for index in list(self.waiting):
            self._hand_over(index, 0)

    def add(self, cells: range) -> None:
        steps, held_until = self.steps, self._held_until
        done = max([held_until.get(cell, 0) for cell in cells])
        if self._in_turn:
            done = max(done, len(steps))
        while done < len(steps) and len(steps[done]) + len(cells) - 1 > self._drives:
            done += 1
        while len(steps) <= done:
            steps.append([])
        target = cells[0]
        held_until[target] = done + 1
        for source in cells[1:]:
            held_until[source] = done + 1
            steps[done].append(self._floor.cell(source) + self._floor.cell(target))
            if source in self.waiting:
                self.waiting[target] = self.waiting.pop(source)
                self._hand_over(target, done + 1)
            target = source

    def _hand_over(self, cell: int, step: int) -> None:
        load = self.waiting[cell]
        if self._floor.cell(cell) in load.ports:
            del self.waiting[cell]
            self._hold(cell, step + load.handover_steps)

    def _hold(self, cell: int, until: int) -> None:
        self._held_until[cell] = max(until, self._held_until[cell])
