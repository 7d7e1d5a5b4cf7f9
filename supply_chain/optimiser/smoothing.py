"""Smoothing over periods: a cluster's neighbouring periods share their evidence, and so tend to agree."""

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.kernels.compiling import inner_loop
from supply_chain.kernels.sums import dot


def period_weights(periods: int, width: float) -> Floats:
    """[period, period]: Gaussian, with a standard deviation of `width` periods. Empty for a width of 0."""
    if width == 0:
        return np.zeros((0, 0))
    apart = np.arange(periods)[:, None] - np.arange(periods)
    weights = np.exp(-0.5 * (apart / width) ** 2)
    return np.asarray(np.where(weights > 0.01, weights, 0.0))  # cut at three deviations


@inner_loop
def smooth(slopes: Floats, weights: Floats, scratch: Floats) -> None:
    """In place. Each row of `slopes` runs through all periods, over and over. `scratch` is as long."""
    periods = len(weights)
    for row in range(len(slopes) if periods else 0):
        own = slopes[row]
        for first in range(0, len(own), periods):
            for period in range(periods):
                scratch[first + period] = dot(weights[period], own[first:])
        for i in range(len(own)):
            own[i] = scratch[i]
