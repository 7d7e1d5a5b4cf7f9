"""What each block of a material is worth at each destination, by the adjoint's prices."""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.model.model import Model
from supply_chain.policy.worth import marginal_worth
from trainer.problem.totals import ClusteredMine

_MOST_ROWS = 100_000  # about two thousand a cluster; more would move no centroid noticeably


@dataclass(frozen=True)
class BlockValues:
    """The rows are in random order."""

    points: Floats  # [row, feature], standardised
    cluster: Ints  # [row]
    period: Ints  # [row], from 0
    worth: Floats  # [row, option]; where that is closed, the least of the open ones

    @classmethod
    def of(cls, model: Model, mine: ClusteredMine, index: int, prices: Floats) -> "BlockValues":
        """For the material at `index`, or a sample of it. `prices` is [location, quantity, period]."""
        blocks, material = mine.blocks, model.mines[mine.blocks.mine].materials[index]
        rows = np.random.default_rng(0).permutation(blocks.rows_of(index))[:_MOST_ROWS]
        period = blocks.period[rows].astype(int) - 1
        worth = marginal_worth(model, material, blocks.tallies(model, rows), period, prices)
        is_open = model.candidates(material.to).T[period]
        worth = np.where(is_open, worth, np.where(is_open, worth, np.inf).min(axis=1, keepdims=True))
        points = blocks.features(model, index, rows) / mine.clusters[index].scales
        return cls(points, mine.cluster[rows].astype(int), period, np.ascontiguousarray(worth))

    def sums(self, groups: Ints, count: int) -> Floats:
        """[group, period, option] of worth, given each row's group."""
        periods = int(self.period.max()) + 1
        sums = [
            np.bincount(groups * periods + self.period, column, count * periods) for column in self.worth.T
        ]
        return np.stack(sums, axis=-1).astype(float).reshape(count, periods, -1)

    def at_best(self, groups: Ints, count: int) -> Floats:
        return best_of(self.sums(groups, count))


def best_of(sums: Floats) -> Floats:
    """What each group is worth at its best destination of each period."""
    return np.asarray(sums.max(axis=-1).sum(axis=-1))
