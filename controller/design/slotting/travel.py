"""Bin times from the travel models in Mirzaei's thesis, and zones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from controller.design.slotting.model import Bins, Floats

_CRANE_ALONG_M_S, _CRANE_UP_M_S = 2.0, 0.5
_ROBOT_M_S, _ROBOT_TURN_S = 1.5, 2.5
_BLOCK_LENGTH, _POD_M = 5, 1.5


def crane_seconds(count: int) -> Floats:
    """One aisle with 1 m slots on both sides, square in time. The crane lifts as it drives."""
    reach_s = math.isqrt(count) + 2
    along, up = np.meshgrid(
        np.arange(1, reach_s * _CRANE_ALONG_M_S + 1), np.arange(reach_s * _CRANE_UP_M_S)
    )
    one_side = np.maximum(along / _CRANE_ALONG_M_S, up / _CRANE_UP_M_S).ravel()
    return np.sort(np.repeat(one_side, 2))[:count]


def aisle_robot_seconds(count: int) -> Floats:
    """The loaded trip from blocks of 5 × 2 pods of 1 m to one station, mid-way along the front.

    Aisles towards the station alternate with aisles away from it; those across are two-way.
    """
    blocks = math.ceil(count / (2 * _BLOCK_LENGTH))
    rows = math.ceil(math.sqrt(1.5 * blocks))
    block, pod = np.divmod(np.arange(2 * _BLOCK_LENGTH * blocks), 2 * _BLOCK_LENGTH)
    (column, row), (along, side) = np.divmod(block, rows), np.divmod(pod, 2)
    aisle, station = row + side, rows // 2
    to_front = column * (_BLOCK_LENGTH + 1) + along + 1
    # An aisle that leads away is left at the block's far end, for the next one towards the station.
    leads_away = (aisle - station) % 2
    metres = 1 + to_front + 3 * abs(aisle - station) + leads_away * 2 * (_BLOCK_LENGTH - along)
    turns = 1 + 2 * leads_away + (abs(aisle - station) > leads_away)
    return np.sort(metres / _ROBOT_M_S + turns * _ROBOT_TURN_S)[:count]


def _open_floor(distance: Callable[[Floats, Floats, int], Floats]) -> Callable[[int], Floats]:
    """A square of 1.5 m pods, where turns and aisles are ignored."""

    def seconds(count: int) -> Floats:
        side = math.ceil(math.sqrt(count))
        x, y = np.meshgrid(np.arange(side) + 0.5, np.arange(side) + 0.5)
        return np.sort(distance(x, y, side).ravel())[:count] * _POD_M / _ROBOT_M_S

    return seconds


MODELS: dict[str, Callable[[int], Floats]] = {
    "crane": crane_seconds,
    "robot-aisles": aisle_robot_seconds,
    "robot-one-station": _open_floor(lambda x, y, side: x + abs(y - side / 2)),
    "robot-one-side": _open_floor(lambda x, y, side: x),
    "robot-three-sides": _open_floor(lambda x, y, side: np.min([x, side - x, y], axis=0)),
}


def numbered_bins(seconds: Floats, compartments: int, cells: Sequence[str] | None = None) -> Bins:
    digits = max(3, len(str(len(seconds))))
    names = [f"B{number:0{digits}}" for number in range(1, len(seconds) + 1)]
    return Bins(names, np.full(len(names), compartments), seconds, cells)


def in_zones(bins: Bins, shares: Sequence[float]) -> Bins:
    """A bin lies anywhere in its zone, so it takes the zone's mean. The last zone is the rest."""
    seconds = bins.seconds.copy()
    for zone in np.split(bins.nearest_first, np.rint(np.cumsum(shares) * len(bins)).astype(int)):
        if len(zone):
            seconds[zone] = seconds[zone].mean()
    return replace(bins, seconds=seconds)
