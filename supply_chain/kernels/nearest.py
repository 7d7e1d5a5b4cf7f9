"""The one function that puts a block in a cluster, for training, evaluation, `assign` and the service."""

import math

from supply_chain.arrays import Floats
from supply_chain.kernels.compiling import inner_loop


@inner_loop
def nearest(features: Floats, scales: Floats, centroids: Floats) -> tuple[int, float]:
    """Its cluster, and its distance from that centroid. A tie goes to the first. It standardises `features`."""
    for feature in range(len(scales)):
        features[feature] /= scales[feature]
    best, least = 0, math.inf
    for cluster in range(len(centroids)):
        squared = 0.0
        for feature in range(len(scales)):
            squared += (features[feature] - centroids[cluster, feature]) ** 2
        if squared < least:
            best, least = cluster, squared
    return best, math.sqrt(least)
