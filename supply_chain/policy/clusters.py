"""A material's centroids."""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.kernels.compiling import kernel
from supply_chain.kernels.nearest import nearest


@dataclass(frozen=True)
class Clusters:
    """A material with no choice of destination has one cluster and no features."""

    scales: Floats  # [feature]: what each is divided by
    centroids: Floats  # [cluster, feature], standardised

    def __len__(self) -> int:
        return len(self.centroids)

    def of(self, features: Floats) -> tuple[Ints, Floats]:
        """Each row's cluster and its distance from the centroid, given [row, feature] in their own units."""
        return _nearest_of_each(np.array(features, float, order="C"), self.scales, self.centroids)


@kernel
def _nearest_of_each(features: Floats, scales: Floats, centroids: Floats) -> tuple[Ints, Floats]:
    clusters, distances = np.empty(len(features), np.int32), np.empty(len(features))
    for row in range(len(features)):
        clusters[row], distances[row] = nearest(features[row], scales, centroids)
    return clusters, distances
