"""A material's blocks in bins of one measure, among which the thresholds slide."""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.blocks.blocks import Blocks
from supply_chain.expressions.tree import Expression
from supply_chain.model.model import Model
from trainer.studies.cut_off.rule import measured

BINS = 48  # each holds about 2% of the blocks, and a threshold may lie anywhere within one


@dataclass(frozen=True)
class Ladder:
    """A position runs from 0 to BINS. At 3.25 lie three bins and a quarter of the fourth's tonnes."""

    measure: Expression
    edges: Floats  # [BINS - 1]: quantiles of the measure
    content: Floats  # [bin, period, tally, simulation]

    @classmethod
    def of(cls, model: Model, blocks: Blocks, material: int, measure: Expression) -> "Ladder":
        rows = np.flatnonzero(blocks.material == material)
        values = measured(blocks, rows, measure)
        edges = _edges(values if len(rows) else np.zeros(1))
        shape = (BINS, model.periods, len(blocks.simulations))
        indices = (np.searchsorted(edges, values, "right"), blocks.period[rows] - 1, blocks.simulation[rows])
        cell, size = np.ravel_multi_index(indices, shape), int(np.prod(shape))
        sums = [np.bincount(cell, one[rows], size) for one in blocks.tally(model)]
        return cls(measure, edges, np.stack([one.reshape(shape) for one in sums], axis=2))

    def thresholds(self, model: Model, blocks: Blocks, material: int, positions: Floats) -> Floats:
        """[threshold, period] in the measure's units. No more tonnes lie above one than its position says."""
        rows = np.flatnonzero(blocks.material == material)
        values, tonnes = measured(blocks, rows, self.measure), blocks.content(model, "tonnes")[rows]
        order = np.argsort(blocks.period[rows], kind="stable")
        parts = np.split(order, np.searchsorted(blocks.period[rows][order], np.arange(2, model.periods + 1)))
        ends, found = np.array([-np.inf, *self.edges, np.inf]), np.empty_like(positions)
        for period, own in enumerate(parts):
            below = np.cumsum([0.0, *self.content[:, period, 0].sum(axis=-1)])
            wanted = np.interp(positions[:, period], np.arange(BINS + 1), below)
            levels, level = np.unique(values[own], return_inverse=True)
            under = np.cumsum(np.append(0.0, np.bincount(level, tonnes[own])))
            found[:, period] = np.append(levels, [np.inf, np.inf])[
                np.searchsorted(under, wanted * (1 - 1e-9))
            ]
        return np.asarray(
            np.clip(found, ends[np.floor(positions).astype(int)], ends[np.ceil(positions).astype(int)])
        )


def _edges(values: Floats) -> Floats:
    """Quantiles. A value that many blocks share, such as a grade of 0, gets a bin to itself."""
    levels, counts = np.unique(values, return_counts=True)
    heaviest = np.argsort(-counts, kind="stable")[: BINS // 8]
    shared = levels[heaviest[counts[heaviest] > 2 * len(values) / BINS]]
    rest = values[~np.isin(values, shared)]
    bins = BINS - 2 * len(shared)
    quantiles = np.quantile(rest if len(rest) else values, np.arange(1, bins) / bins)
    return np.sort(np.concatenate([quantiles, shared, np.nextafter(shared, np.inf)]))
