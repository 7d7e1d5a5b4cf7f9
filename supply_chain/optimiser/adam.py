"""Adam (Kingma and Ba, 2015): steps of a steady size, whatever the units of the slopes.

Arrays are [row, column]. The rows of a column share one step size, so a step keeps the slope's direction there.
"""

import math
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.kernels.compiling import inner_loop

# Both are shorter than the usual 0.9 and 0.999, since a run has only some hundreds of steps.
_MOMENTUM = 0.8  # beta 1
_MEMORY = 0.98  # beta 2
_TINY = 1e-100  # keeps the running means clear of denormal numbers, which are slow
_LEAST_SHARE = 1e-12  # of its reach: below this a share is 0


class Moments(NamedTuple):
    """Adam's running means. Each group of rows has a step size of its own."""

    groups: Ints  # [group, 2]: its first row, and the one past its last
    slope: Floats  # [row, column]
    square: Floats  # [group, column]
    scratch: Floats  # [2, column]

    @classmethod
    def at_rest(cls, rows: int, columns: int, groups: Ints | None = None) -> "Moments":
        """By default all rows are one group."""
        groups = np.array([[0, rows]]) if groups is None else groups
        return cls(groups, *(np.zeros((count, columns)) for count in (rows, len(groups), 2)))

    def forget(self) -> None:
        self.slope[:], self.square[:] = 0.0, 0.0


def free_step(slopes: Floats, moments: Moments, rate: float, taken: int) -> Floats:
    """The step for variables with no constraint. In each column it is about `rate` long."""
    size = np.empty(slopes.shape[1])
    _update(np.ascontiguousarray(slopes), moments, 0, _corrected(rate, taken), size)
    return moments.slope * size


@inner_loop
def step_on_simplex(
    shares: Floats, slopes: Floats, reach: Floats, moments: Moments, rate: float, taken: int
) -> None:
    """Move shares that are never negative and sum to 1 in each group. `slopes` is overwritten.

    Each row moves by its advantage over the present mix, and the shares are then scaled back to a sum
    of 1. Unlike a projection, that is uphill however differently the columns' steps are scaled.
    `reach` is the unit in which each share moves: 0 for one that is closed, and at most 1.
    """
    size, total = moments.scratch[0], moments.scratch[1]
    rate = _corrected(rate, taken)
    for group in range(len(moments.groups)):
        first, stop = moments.groups[group, 0], moments.groups[group, 1]
        to_advantages(shares[first:stop], slopes[first:stop], reach[first:stop], total)
        for row in range(first, stop):
            share, slope = shares[row], slopes[row]
            for i in range(len(total)):
                slope[i] = slope[i] if (share[i] > 0.0) | (slope[i] > 0.0) else 0.0
        _update(slopes, moments, group, rate, size)
        total[:] = 0.0
        for row in range(first, stop):
            share, unit, mean = shares[row], reach[row], moments.slope[row]
            for i in range(len(total)):
                moved = share[i] + size[i] * mean[i] * unit[i]
                share[i] = moved if (moved > _LEAST_SHARE * unit[i]) & (unit[i] > 0.0) else 0.0
                total[i] += share[i]
        for i in range(len(total)):
            total[i] = 1.0 / total[i] if total[i] > 0.0 else 0.0
        for row in range(first, stop):
            share = shares[row]
            for i in range(len(total)):
                share[i] *= total[i]


@inner_loop
def to_advantages(shares: Floats, slopes: Floats, reach: Floats, scratch: Floats) -> None:
    """Take from each slope its column's mean, weighted by the shares, and give it for a unit of its reach."""
    scratch[:] = 0.0
    for row in range(len(shares)):
        share, slope = shares[row], slopes[row]
        for i in range(len(scratch)):
            scratch[i] += share[i] * slope[i]
    for row in range(len(shares)):
        slope, unit = slopes[row], reach[row]
        for i in range(len(scratch)):
            slope[i] = (slope[i] - scratch[i]) * unit[i]


@inner_loop
def _corrected(rate: float, taken: int) -> float:
    """Bias correction, for running means that began at zero `taken` steps ago."""
    return rate * math.sqrt(1.0 - math.pow(_MEMORY, taken + 1.0)) / (1.0 - math.pow(_MOMENTUM, taken + 1.0))


@inner_loop
def _update(slopes: Floats, moments: Moments, group: int, rate: float, size: Floats) -> None:
    """Take a group's slopes into the running means. `size`, [column], then turns a mean slope into a step."""
    square = moments.square[group]
    for row in range(moments.groups[group, 0], moments.groups[group, 1]):
        slope, mean = slopes[row], moments.slope[row]
        for i in range(len(size)):
            mean[i] = _MOMENTUM * mean[i] + (1.0 - _MOMENTUM) * slope[i] + _TINY
            square[i] += (1.0 - _MEMORY) * slope[i] * slope[i] + _TINY
    for i in range(len(size)):
        size[i] = rate / math.sqrt(square[i])
        square[i] *= _MEMORY
