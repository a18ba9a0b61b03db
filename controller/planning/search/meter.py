"""What is left of a budget, in the nanoseconds of work that the kernels count."""

import time
from collections.abc import Callable

from controller.planning.problem import Budget

UNLIMITED_NS = 1 << 56
# A kernel pauses this often for a look at the clock.
_SLICE_NS = 2_000_000
# The share of the seconds that search may use. The rest is for writing out and checking the plan.
_SEARCH_SHARE = 0.94


class Meter:
    """Seconds become work at the speed measured so far, so a slow machine searches less."""

    def __init__(self, budget: Budget) -> None:
        self._started = time.perf_counter()
        self._work_ns = UNLIMITED_NS if budget.work is None else 1000 * budget.work
        self._deadline = None
        if budget.seconds is not None:
            self._deadline = self._started + _SEARCH_SHARE * budget.seconds
        # The speed starts from one imagined slice at the usual pace.
        self._done_ns, self._taken_s = _SLICE_NS, _SLICE_NS / 1e9

    def left_ns(self) -> int:
        return max(0, min(self._work_ns, self._time_left_ns()))

    def work_left_ns(self) -> int:
        return max(0, self._work_ns)

    def spend(self, work_ns: int) -> None:
        self._work_ns -= work_ns

    def allow_for_finishing(self) -> None:
        """Call after making a first plan. Finishing a better one takes part of that time again."""
        if self._deadline is not None:
            self._deadline -= (time.perf_counter() - self._started) / 4

    def run(self, advance: Callable[[int], tuple[bool, int]], most_ns: int) -> bool:
        """Run a kernel until it ends, has done that much work or is out of time. True if it ended.

        `advance` takes the total work at which to pause, and gives the kernel's state and total.
        """
        ended, done_ns = False, 0
        slice_ns = most_ns if self._deadline is None else _SLICE_NS
        while not ended and done_ns < most_ns and self._time_left_ns() > 0:
            began, before_ns = time.perf_counter(), done_ns
            ended, done_ns = advance(min(most_ns, done_ns + slice_ns))
            self.spend(done_ns - before_ns)
            self._done_ns += done_ns - before_ns
            self._taken_s += time.perf_counter() - began
        return ended

    def _time_left_ns(self) -> int:
        if self._deadline is None:
            return UNLIMITED_NS
        return int((self._deadline - time.perf_counter()) * self._done_ns / self._taken_s)
