"""Move centroids so that the borders between clusters follow the borders between destinations.

Each block is shared softly between its two nearest centroids, and the centroids follow the slope of what
the blocks are then worth. This is learning vector quantisation (Kohonen, 1990), with money for labels.
"""

import math

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.kernels.compiling import inner_loop
from supply_chain.optimiser.adam import Moments, free_step
from supply_chain.policy.clusters import Clusters
from trainer.clustering.block_values import BlockValues

# Lengths are in the typical distance from a block to its centroid.
_STEPS = 120  # with the rates below, a centroid can move about twice that distance
_BATCH = 4_000  # blocks in a step: some tens on each border
_FIRST_RATE = 0.03  # a step's length along each feature
_LAST_RATE = 0.006  # short, so that the batches' noise averages out
_SOFTNESS = 0.2  # the width of a border; narrower, and too few blocks feel it


def quantise(values: BlockValues, centroids: Floats, option: Ints, step_scale: float) -> Floats:
    """`option` is [cluster, period]: where each goes."""
    points, period, worth = values.points, values.period, values.worth
    centroids = centroids.copy()
    count, features = centroids.shape
    slope = np.zeros_like(centroids)
    moments = Moments.at_rest(features, count)
    typical = float(np.median(Clusters(np.ones(features), centroids).of(points[:_BATCH])[1]))
    rates = np.geomspace(_FIRST_RATE, _LAST_RATE, _STEPS if typical > 0 else 0)
    for step, rate in enumerate(rates * step_scale * typical * math.sqrt(features)):
        first = step * _BATCH % max(len(points) - _BATCH + 1, 1)  # the rows are in random order
        rows = slice(first, first + _BATCH)
        _slope(centroids, points[rows], period[rows], worth[rows], option, _SOFTNESS * typical, slope)
        centroids += free_step(slope.T, moments, rate, step).T
    return centroids


@inner_loop
def _slope(
    centroids: Floats, points: Floats, period: Ints, worth: Floats, option: Ints, width: float, out: Floats
) -> None:
    out[:] = 0.0
    for row in range(len(points)):
        point, a, b, to_a, to_b = points[row], 0, 0, math.inf, math.inf
        for cluster in range(len(centroids)):
            squared = _squared(point, centroids[cluster])
            if squared < to_a:
                a, b, to_a, to_b = cluster, a, squared, to_a
            elif squared < to_b:
                b, to_b = cluster, squared
        gain = worth[row, option[b, period[row]]] - worth[row, option[a, period[row]]]
        apart = math.sqrt(_squared(centroids[a], centroids[b]))
        if gain != 0.0 and apart > 0.0:
            odds = math.exp((to_a - to_b) / (2 * apart * width))
            pull = gain * odds / (1 + odds) ** 2 / apart
            for feature in range(len(point)):
                out[a, feature] -= pull * (point[feature] - centroids[a, feature])
                out[b, feature] += pull * (point[feature] - centroids[b, feature])


@inner_loop
def _squared(one: Floats, other: Floats) -> float:
    total = 0.0
    for feature in range(len(one)):
        total += (one[feature] - other[feature]) ** 2
    return total
