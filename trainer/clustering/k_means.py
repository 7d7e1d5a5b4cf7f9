"""Cluster each material's blocks, from all simulations together."""

from functools import cache

import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import ThreadpoolController

from supply_chain.arrays import Floats
from supply_chain.blocks.blocks import Blocks
from supply_chain.model.model import Model
from supply_chain.policy.clusters import Clusters

# k-means fits a sample of this many blocks a cluster. More moves a centroid by about a twentieth of
# its cluster's width, which no decision notices.
_SAMPLE_PER_CLUSTER = 400
_SMALLEST_SAMPLE = 20_000


def cluster_mine(model: Model, blocks: Blocks, seed: int, count: int | None = None) -> list[Clusters]:
    """By material. `count` replaces each material's own number of clusters."""
    return [
        _clusters(blocks.features(model, at, blocks.rows_of(at)), one.scale, count or one.clusters, seed)
        for at, one in enumerate(model.mines[blocks.mine].materials)
    ]


def _scales(features: Floats, scale: str) -> Floats:
    """A mean that is 0, or all but, would blow its feature up; the deviation stands in, or else 1."""
    deviation, mean = features.std(axis=0), np.abs(features.mean(axis=0))
    chosen = np.where((scale == "mean") & (mean > 1e-9 * deviation), mean, deviation)
    return np.where(chosen > 0, chosen, 1.0)


def _clusters(features: Floats, scale: str, count: int, seed: int) -> Clusters:
    if not features.size:
        return Clusters(np.ones(features.shape[1]), np.zeros((1, features.shape[1])))
    scales = _scales(features, scale)
    return Clusters(scales, k_means(features / scales, count, seed))


def k_means(features: Floats, count: int, seed: int) -> Floats:
    """[cluster, feature] of at most `count` distinct centroids."""
    size = min(len(features), max(_SMALLEST_SAMPLE, _SAMPLE_PER_CLUSTER * count))
    points = features[np.random.default_rng(seed).choice(len(features), size, replace=False)]
    centroids = _distinct(points)
    if len(centroids) <= count and size < len(features):  # the sample may have missed a rare kind of block
        points = centroids = _distinct(features)
    if len(centroids) > count:
        with _thread_pools().limit(limits=1):  # its sums, and so its result, depend on the number of threads
            centroids = KMeans(count, n_init=1, max_iter=100, random_state=seed).fit(points).cluster_centers_
    return np.unique(centroids, axis=0)


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding them takes longer than a small k-means. scikit-learn has loaded all that it uses by now."""
    return ThreadpoolController()


def _distinct(points: Floats) -> Floats:
    """Points that differ only by rounding are one to k-means, which would warn and leave clusters empty."""
    step = 1e-7 * (float(np.ptp(points, axis=0).max()) or 1.0)
    return points[np.unique(np.round(points / step) + 0.0, axis=0, return_index=True)[1]]
