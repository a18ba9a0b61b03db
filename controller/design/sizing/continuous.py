"""The continuous model of Zaerpour, Yu and de Koster: a load takes max(X + Y, Z) + Z.

Length, width and height are travel times, and the port and the lift share a corner.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# For a length of 1, each case's least and greatest height, from the width.
_HEIGHTS: dict[str, Callable[[Floats], tuple[Floats | float, Floats | float]]] = {
    "A": lambda width: (width / 100, width),
    "B": lambda width: (width, 1.0),
    "C": lambda width: (1.0, 1 + width),
    "D": lambda width: (1 + width, 100.0),
}
CONDITIONS = {"A": "h <= w", "B": "w < h <= l", "C": "l < h <= l + w", "D": "l + w < h"}
_GRID_POINTS, _ZOOMS = 21, 20


@dataclass(frozen=True)
class Optimum:
    case: str
    length: float
    width: float
    height: float
    expected_retrieval: float


def expected_retrieval(length: Floats, width: Floats, height: Floats) -> Floats:
    """The mean of X + Y + Z, plus the load's mean wait for the lift.

    The four cases of the paper differ in which of the terms of that wait are above zero.
    """

    def term(reach: Floats | float) -> Floats:
        return np.maximum(0, height - reach) ** 4

    terms = term(0) - term(length) - term(width) + term(length + width)
    return (length + width + height) / 2 + terms / (24 * length * width * height)


def optima(volume: float) -> list[Optimum]:
    """The best rack of each case, the quickest first."""
    found = [_optimum(case, volume ** (1 / 3)) for case in _HEIGHTS]
    return sorted(found, key=lambda optimum: optimum.expected_retrieval)


def _optimum(case: str, scale: float) -> Optimum:
    """Lays an ever finer grid round the best point. Three optima lie on their case's border."""
    best, reach = np.array([0.5, 0.5]), 0.5
    for _ in range(_ZOOMS):
        steps = np.linspace(-reach, reach, _GRID_POINTS)
        width, rise = (each.ravel() for each in np.meshgrid(best[0] + steps, best[1] + steps))
        width, rise = width.clip(0.01, 1), rise.clip(0, 1)
        lowest, highest = _HEIGHTS[case](width)
        sides = np.array([np.ones_like(width), width, lowest + rise * (highest - lowest)])
        sides /= np.cbrt(sides.prod(axis=0))
        times = expected_retrieval(*sides)
        at = times.argmin()
        best, reach = np.array([width[at], rise[at]]), reach / 3
    return Optimum(case, *(float(f"{scale * value:.7g}") for value in (*sides[:, at], times[at])))
