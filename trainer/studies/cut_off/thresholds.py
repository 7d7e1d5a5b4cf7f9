"""Optimise every period's thresholds and all shares together, with the adjoint.

Raising a threshold moves the blocks that lie on it from the band above to the band below. Its slope is the
difference between what those blocks are worth in the two.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.expressions.tree import Expression
from supply_chain.model.model import Model
from supply_chain.optimiser.adam import Moments, free_step
from supply_chain.optimiser.ascent import Optimiser
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.optimiser.smoothing import period_weights, smooth
from trainer.problem.problem import Problem
from trainer.search.points import Point
from trainer.search.relaxation import CLEARANCE, AscentSettings
from trainer.studies.cut_off.rule import Key, measured

BINS = 48  # each holds about 2% of the blocks, and a threshold may lie anywhere within one


@dataclass(frozen=True)
class Ladder:
    """A position runs from 0 to BINS. At 3.25 lie three bins and a quarter of the fourth's tonnes."""

    measure: Expression
    edges: Floats  # [BINS - 1]: quantiles of the measure
    content: Floats  # [bin, period, tally, simulation]

    @classmethod
    def of(cls, model: Model, blocks: Blocks, material: int, measure: Expression) -> "Ladder":
        rows = blocks.rows_of(material)
        values = measured(blocks, rows, measure)
        edges = _edges(values if len(rows) else np.zeros(1))
        shape = (BINS, model.periods, len(blocks.simulations))
        indices = (np.searchsorted(edges, values, "right"), blocks.period[rows] - 1, blocks.simulation[rows])
        cell, size = np.ravel_multi_index(indices, shape), int(np.prod(shape))
        sums = [np.bincount(cell, one[rows], size) for one in blocks.tally(model)]
        return cls(measure, edges, np.stack([one.reshape(shape) for one in sums], axis=2))

    def thresholds(self, model: Model, blocks: Blocks, material: int, positions: Floats) -> Floats:
        """[threshold, period] in the measure's units. No more tonnes lie above one than its position says."""
        rows = blocks.rows_of(material)
        values, tonnes = measured(blocks, rows, self.measure), blocks.content(model, "tonnes")[rows]
        order = np.argsort(blocks.period[rows], kind="stable")
        parts = np.split(order, np.searchsorted(blocks.period[rows][order], np.arange(2, model.periods + 1)))
        ends, found = np.array([-np.inf, *self.edges, np.inf]), np.empty_like(positions)
        for period, own in enumerate(parts):
            below = np.cumsum([0.0, *self.content[:, period, 0].sum(axis=-1)])
            wanted = np.interp(positions[:, period], np.arange(BINS + 1), below)
            levels, level = np.unique(values[own], return_inverse=True)
            under = np.cumsum(np.append(0.0, np.bincount(level, tonnes[own])))
            at = np.searchsorted(under, wanted * (1 - 1e-9))
            found[:, period] = np.append(levels, [np.inf, np.inf])[at]
        return np.clip(found, ends[np.floor(positions).astype(int)], ends[np.ceil(positions).astype(int)])


def _edges(values: Floats) -> Floats:
    """Quantiles. A value that many blocks share, such as a grade of 0, gets a bin to itself."""
    levels, counts = np.unique(values, return_counts=True)
    heaviest = np.argsort(-counts, kind="stable")[: BINS // 8]
    shared = levels[heaviest[counts[heaviest] > 2 * len(values) / BINS]]
    rest = values[~np.isin(values, shared)]
    bins = BINS - 2 * len(shared)
    quantiles = np.quantile(rest if len(rest) else values, np.arange(1, bins) / bins)
    return np.sort(np.concatenate([quantiles, shared, np.nextafter(shared, np.inf)]))


# In bins, at the first step and the last.
_RATE = (1.0, 0.01)  # a step's length: enough to cross the ladder, then to settle
_REACH = (2.0, 0.3)  # how far off a bin counts in a slope: wide, to see past an empty one


_RUNGS = np.arange(BINS)[:, None]


class Guard(NamedTuple):
    """Against fitting the training simulations. For `smoothing` and `pull`, see `AscentSettings`."""

    smoothing: float = 0.0
    pull: float = 0.0
    caution: float = 0.0  # the default method's own guard, which brings its own smoothing


@dataclass(frozen=True)
class Bands:
    """One material's, on its ladder."""

    options: Ints  # [band, period]
    positions: Floats  # [band - 1, period]

    @classmethod
    def of(cls, order: Ints, widths: Floats, is_open: Flags) -> "Bands":
        """Options from low to high. `is_open` is [option, period]; the nearest stands in for a closed one."""
        indices = np.arange(len(order))
        distance = np.abs(indices[:, None] - indices - 0.25)[:, :, None] + len(order) * ~is_open[order]
        cuts = BINS * np.cumsum(widths)[:-1, None] / widths.sum()
        return cls(order[distance.argmin(axis=1)], np.repeat(cuts, is_open.shape[1], axis=1))

    def write(self, split: Floats) -> None:
        """Fill [option, bin, period] with the part of each bin that goes to each option."""
        below = np.clip(self.positions[:, None] - _RUNGS, 0.0, 1.0)
        split[:] = 0.0
        for options, part in zip(self.options, np.diff(below, axis=0, prepend=0.0, append=1.0), strict=True):
            split[options, :, np.arange(len(options))] += part.T

    def slopes(self, worth: Floats, reach: float) -> Floats:
        """[band - 1, period], given [option, bin, period]. Bins within about `reach` of a threshold count."""
        by_band = np.take_along_axis(worth, self.options[:, None], axis=0)
        near = np.exp(-0.5 * ((_RUNGS + 0.5 - self.positions[:, None]) / reach) ** 2) + 1e-9
        return np.asarray((near * (by_band[:-1] - by_band[1:])).sum(axis=1) / near.sum(axis=1))


@dataclass(frozen=True)
class ThresholdSearch:
    problem: Problem  # whose cells are the ladders' bins
    scales: ConstraintScales
    cells: Mapping[Key, slice]  # of each material that has a ladder

    def of_material(self, array: Floats, key: Key) -> Floats:
        """A view of [option, cell] as [option, bin, period]."""
        return array[:, self.cells[key]].reshape(len(array), BINS, -1, copy=False)

    def run(self, start: Mapping[Key, Bands], ascent: AscentSettings) -> tuple[dict[Key, Bands], Floats]:
        """The bands, and the shares that go with them."""
        problem = self.problem
        bands = {key: Bands(one.options, one.positions.copy()) for key, one in start.items()}
        moments = {key: Moments.at_rest(1, one.positions.size) for key, one in bands.items()}
        rates = np.geomspace(*_RATE, ascent.steps)
        reaches = np.geomspace(*_REACH, ascent.steps)
        weights = period_weights(problem.periods, ascent.smoothing)
        optimiser = Optimiser(problem.traced(), self.scales, problem.cells, clearance=CLEARANCE)
        optimiser.chain.shares[:] = Point.evenly(problem).shares
        optimiser.split[:] = problem.split_of(np.zeros(len(problem.cells.period), int))
        for key, one in bands.items():
            one.write(self.of_material(optimiser.split, key))

        def move_thresholds(worth: Floats, step: int) -> None:
            for key, one in bands.items():
                slopes = one.slopes(self.of_material(worth, key), reaches[step]).reshape(1, -1)
                smooth(slopes, weights, np.empty(slopes.size))
                moved = free_step(slopes, moments[key], rates[step], step).reshape(one.positions.shape)
                one.positions[:] = _in_order(one.positions + moved)
                one.write(self.of_material(optimiser.split, key))

        optimiser.run_with_rule(ascent.schedule(problem, split_rate=0), move_thresholds)
        return bands, optimiser.chain.shares


def _in_order(positions: Floats) -> Floats:
    """Thresholds that cross meet half way, so that two can move as one while the band between is empty."""
    pushed_up = np.maximum.accumulate(positions, axis=0)
    pushed_down = np.minimum.accumulate(positions[::-1], axis=0)[::-1]
    return np.asarray(np.clip((pushed_up + pushed_down) / 2, 0.0, BINS))
