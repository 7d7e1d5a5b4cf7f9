"""A material's centroids, and the one function that puts a block in a cluster."""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.kernels.compiling import kernel


@dataclass(frozen=True)
class Clusters:
    """A material with no choice of destination has one cluster and no features."""

    scales: Floats  # [feature]: what each is divided by
    centroids: Floats  # [cluster, feature], standardised

    def __len__(self) -> int:
        return len(self.centroids)

    def of(self, features: Floats) -> tuple[Ints, Floats]:
        """Each row's cluster and its distance from the centroid, given [row, feature] in their own units."""
        return _nearest(np.ascontiguousarray(features), self.scales, self.centroids)


@kernel
def _nearest(features: Floats, scales: Floats, centroids: Floats) -> tuple[Ints, Floats]:
    """A tie goes to the first."""
    clusters, distances = np.zeros(len(features), np.int32), np.empty(len(features))
    standardised = np.empty(len(scales))
    for row in range(len(features)):
        for feature in range(len(scales)):
            standardised[feature] = features[row, feature] / scales[feature]
        least = np.inf
        for cluster in range(len(centroids)):
            squared = 0.0
            for feature in range(len(scales)):
                squared += (standardised[feature] - centroids[cluster, feature]) ** 2
            if squared < least:
                clusters[row], least = cluster, squared
        distances[row] = np.sqrt(least)
    return clusters, distances
