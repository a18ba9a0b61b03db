"""From a sequence of slides to steps: each move as early as its cells and the motion allow."""

import copy
from collections import defaultdict
from collections.abc import Callable

from controller.planning.problem import Cell, Problem


class Schedule:
    """The moves through each cell keep their order, so the steps are as legal as the slides."""

    def __init__(self, problem: Problem, number: Callable[[Cell], int]) -> None:
        self._problem = problem
        self.step_of_slide: list[int] = []
        self.flow_steps = self.last_arrival = 0
        self._used_until: defaultdict[int, int] = defaultdict(int)
        self._left_by: dict[int, int] = {}
        self._drives: defaultdict[int, int] = defaultdict(int)
        at_ports = [(w.cell, w.handover_steps) for w in problem.wanted if w.cell in w.ports]
        for cell, steps in (*problem.busy, *at_ports):
            self._used_until[number(cell)] = max(self._used_until[number(cell)], steps)

    def branch(self) -> "Schedule":
        other = copy.copy(self)
        other.step_of_slide, other._drives = self.step_of_slide.copy(), self._drives.copy()
        other._used_until, other._left_by = self._used_until.copy(), self._left_by.copy()
        return other

    def add(self, source: int, target: int, handed_over: int | None) -> None:
        problem, used_until = self._problem, self._used_until
        follows = problem.motion == "block" and self._left_by.get(target) == target - source
        step = max(used_until[source] + 1, used_until[target] + (not follows))
        if problem.motion == "single" and self.step_of_slide:
            step = max(step, self.step_of_slide[-1] + 1)
        elif problem.max_drives:
            while self._drives[step] == problem.max_drives:
                step += 1
            self._drives[step] += 1
        self.step_of_slide.append(step)
        used_until[source] = used_until[target] = step
        self._left_by[source], self._left_by[target] = target - source, 0
        if handed_over is not None:
            used_until[target] += problem.wanted[handed_over].handover_steps
            self.flow_steps += step
            self.last_arrival = max(self.last_arrival, step)
