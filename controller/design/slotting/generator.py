"""Synthetic orders, by Algorithm 2 in chapter 3 of Mirzaei's thesis."""

import math

import numpy as np

from controller.design.slotting.model import Orders

# The thesis leaves this open. Its Table 3 has few pairs ordered twice, which needs about so many.
COMPANIONS = 20


class Demand:
    """`top_share` of the demand is for the first fifth of the products.

    Each further line of an order is, with the chance `affinity`, for a companion of its first.
    """

    def __init__(
        self, products: int, top_share: float, affinity: float, rng: np.random.Generator
    ) -> None:
        self._affinity, self._rng = affinity, rng
        self._cumulative = np.linspace(0, 1, products + 1)[1:] ** math.log(top_share, 0.2)
        offsets = [rng.choice(products - 1, COMPANIONS, replace=False) for _ in range(products)]
        self._companions = (np.arange(products)[:, None] + 1 + offsets) % products

    def orders(self, count: int, max_lines: int) -> Orders:
        return Orders.of(self._basket(size) for size in self._rng.integers(1, max_lines + 1, count))

    def _basket(self, size: int) -> set[int]:
        first = self._by_turnover()
        basket = {first}
        while len(basket) < size:
            if self._rng.random() < self._affinity:
                basket.add(int(self._companions[first, self._rng.integers(COMPANIONS)]))
            else:
                basket.add(self._by_turnover())
        return basket

    def _by_turnover(self) -> int:
        return int(self._cumulative.searchsorted(self._rng.random()))
