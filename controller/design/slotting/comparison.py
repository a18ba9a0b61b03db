"""Policies compared on orders that they were not fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from controller.design.slotting.cost import order_seconds
from controller.design.slotting.model import Floats, Orders, Store
from controller.design.slotting.packing import NoFitError
from controller.design.slotting.policies import (
    CLUSTERING,
    POLICIES,
    Settings,
    assign,
    can_disperse,
)

# With fewer, the comparison would be chance.
LEAST_HELD_BACK = 10
# Clustering must be redone as demand drifts, so a smaller saving is not worth having.
WORTHWHILE_SAVING = 0.02


@dataclass(frozen=True)
class Score:
    policy: str
    fitted_s: Floats
    held_back_s: Floats


@dataclass(frozen=True)
class Comparison:
    """Each score has the seconds of each order."""

    scores: list[Score]

    @property
    def clustering(self) -> Score:
        return self._best([score for score in self.scores if score.policy in CLUSTERING])

    @property
    def plain(self) -> Score:
        return self._best([score for score in self.scores if score.policy not in CLUSTERING])

    @property
    def saving(self) -> float:
        """Of the best policy that clusters, over the best that does not."""
        return self._share((self.plain.held_back_s - self.clustering.held_back_s).mean())

    @property
    def margin(self) -> float:
        """Two standard errors of the saving."""
        saved_s = self.plain.held_back_s - self.clustering.held_back_s
        return self._share(2 * saved_s.std(ddof=1) / len(saved_s) ** 0.5)

    @property
    def clustering_pays(self) -> bool:
        return self.saving >= WORTHWHILE_SAVING and self.saving > self.margin

    def _share(self, seconds: float) -> float:
        return float(seconds / (self.plain.held_back_s.mean() or 1))

    @staticmethod
    def _best(scores: list[Score]) -> Score:
        return min(scores, key=lambda score: score.held_back_s.sum())


def compare(store: Store, orders: Orders, share: float, settings: Settings) -> Comparison | None:
    """Hold back a random `share` of the orders. None if that is too few to judge by."""
    count = int(share * len(orders))
    if count < LEAST_HELD_BACK:
        return None
    is_held_back = np.random.default_rng(settings.seed).permutation(len(orders)) < count
    fitted, held_back = orders.subset(~is_held_back), orders.subset(is_held_back)
    each = replace(settings, solver_s=0).part(1 / (2 + can_disperse(store)))
    scores: dict[str, Score] = {}
    for policy in POLICIES:
        if policy == "cda" and not can_disperse(store):
            scores[policy] = replace(scores["ica"], policy=policy)
            continue
        try:
            found = assign(policy, store, fitted, each)
        except NoFitError:
            continue
        costs = (order_seconds(found, part, store.bins.seconds) for part in (fitted, held_back))
        scores[policy] = Score(policy, *costs)
    return Comparison(list(scores.values())) if "ftb" in scores else None
