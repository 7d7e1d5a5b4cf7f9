"""Optimise every period's thresholds and all shares together, with the adjoint.

Raising a threshold moves the blocks that lie on it from the band above to the band below. Its slope is the
difference between what those blocks are worth in the two.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.optimiser.ascent import ConstraintScales, Pace, Tuner, gliding
from supply_chain.optimiser.cells import appraise, redeliver
from trainer.problem.problem import Problem
from trainer.search.relaxation import AscentSettings
from trainer.studies.cut_off.ladder import BINS
from trainer.studies.cut_off.rule import Key

_SHARE_STEPS = 2  # for each step of the thresholds
_RUNGS = np.arange(BINS)[:, None]


class Guard(NamedTuple):
    """Against fitting the training simulations. For `tie` and `pull`, see `Descent`."""

    smoothing: float = 0.0
    pull: float = 0.0
    caution: float = 0.0  # the default method's own guard, which brings its own tie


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

    def slopes(self, worth: Floats, blur: float) -> Floats:
        """[band - 1, period], given [option, bin, period]. Bins within about `blur` of a threshold count."""
        by_band = np.take_along_axis(worth, self.options[:, None], axis=0)
        near = np.exp(-0.5 * ((_RUNGS + 0.5 - self.positions[:, None]) / blur) ** 2) + 1e-9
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
        cells, steps = self.problem.cells, ascent.steps
        pace = partial(Pace, margin=0.0, pull=ascent.pull, non_anticipativity=self.problem.non_anticipativity)
        bands = {key: Bands(one.options, one.positions.copy()) for key, one in start.items()}
        moments = {key: np.zeros((2, *one.positions.shape)) for key, one in bands.items()}
        split = self.problem.split_of(np.zeros(len(cells.period), int))
        delivered, worth, chain = split.copy(), np.zeros_like(split), self.problem.traced(split)
        tuner = Tuner(chain, self.scales)
        paces = gliding(steps * _SHARE_STEPS, pace(0.1, 1.0), pace(0.02, 5.0))
        for step, (rate, blur) in enumerate(np.geomspace((1.0, 2.0), (0.01, 0.3), steps).tolist()):
            for key, one in bands.items():
                one.write(self.of_material(split, key))
            redeliver(cells, split, delivered, chain.tape.arrivals)
            tuner.tune(paces[step * _SHARE_STEPS : (step + 1) * _SHARE_STEPS])
            appraise(cells, chain.tape.adjoints, worth)
            for key, one in bands.items():
                slopes = one.slopes(self.of_material(worth, key), blur)
                if ascent.smoothing:
                    slopes = gaussian_filter1d(slopes, ascent.smoothing, mode="constant")
                mean, square = moments[key]  # Adam's
                mean += 0.3 * (slopes - mean)
                square += max(0.15, 1 / (step + 1)) * (slopes**2 - square)
                one.positions[:] = _in_order(one.positions + rate * mean / np.sqrt(square + 1e-100))
        return bands, chain.shares


def _in_order(positions: Floats) -> Floats:
    """Thresholds that cross meet half way, so that two can move as one while the band between is empty."""
    pushed_up = np.maximum.accumulate(positions, axis=0)
    pushed_down = np.minimum.accumulate(positions[::-1], axis=0)[::-1]
    return np.asarray(np.clip((pushed_up + pushed_down) / 2, 0.0, BINS))
