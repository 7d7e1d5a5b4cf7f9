"""Move centroids so that the borders between clusters follow the borders between destinations.

Each block is shared softly between its two nearest centroids, and the centroids follow the slope of what
the blocks are then worth. This is learning vector quantisation (Kohonen, 1990), with money for labels.
"""

import math

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.kernels.compiling import inner_loop
from supply_chain.policy.clusters import Clusters
from trainer.clustering.block_values import BlockValues

_STEPS, _BATCH = 120, 4_000
_RATE, _SOFTNESS = 0.03, 0.2  # both in the typical distance from a block to its centroid


def quantise(values: BlockValues, centroids: Floats, option: Ints, step_scale: float) -> Floats:
    """`option` is [cluster, period]: where each goes."""
    points, period, worth = values.points, values.period, values.worth
    centroids = centroids.copy()
    slope, mean, square = (np.zeros_like(centroids) for _ in range(3))
    typical = float(np.median(Clusters(np.ones(points.shape[1]), centroids).of(points[:_BATCH])[1]))
    for step, rate in enumerate(np.geomspace(_RATE, _RATE / 5, _STEPS if typical > 0 else 0).tolist()):
        first = step * _BATCH % max(len(points) - _BATCH + 1, 1)  # the rows are in random order
        rows = slice(first, first + _BATCH)
        _slope(centroids, points[rows], period[rows], worth[rows], option, _SOFTNESS * typical, slope)
        mean += 0.2 * (slope - mean)
        square += (np.square(slope).mean(axis=1, keepdims=True) - square) / (step + 1)
        centroids += step_scale * rate * typical * ratio(mean, np.sqrt(square))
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
