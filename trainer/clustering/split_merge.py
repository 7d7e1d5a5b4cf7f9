"""Split clusters whose blocks want different destinations, and merge as many that always agree."""

import numpy as np
from scipy.spatial import KDTree

from supply_chain.arrays import Floats, Ints, group_means
from trainer.clustering.block_values import BlockValues, best_of

_MOST_SPLIT = 0.25  # of a material's clusters, in one round: the prices hold for no larger change


def _splits(values: BlockValues, centroids: Floats) -> tuple[Floats, Floats]:
    """[cluster] of gains and [cluster, 2, feature] of new centroids, for the best cut across one feature."""
    count = len(centroids)
    whole = values.at_best(values.cluster, count)
    gains, halves = np.zeros(count), np.zeros((count, 2, centroids.shape[1]))
    for feature in range(centroids.shape[1]):
        groups = 2 * values.cluster + (values.points[:, feature] > centroids[values.cluster, feature])
        gain = values.at_best(groups, 2 * count).reshape(count, 2).sum(axis=1) - whole
        better = (gain > gains) & (np.bincount(groups, minlength=2 * count).reshape(count, 2) > 0).all(axis=1)
        gains[better], halves[better] = (
            gain[better],
            group_means(values.points, groups, 2 * count).reshape(count, 2, -1)[better],
        )
    return gains, halves


def split_and_merge(values: BlockValues, centroids: Floats, step_scale: float) -> tuple[Floats, Ints]:
    """Pair the most gainful splits with the cheapest merges, while a pair gains.

    Gives the new centroids, and for each the old cluster that it stems from.
    """
    count = len(centroids)
    gains, halves = _splits(values, centroids)
    sums, sizes = values.sums(values.cluster, count), np.bincount(values.cluster, minlength=count) + 1.0
    neighbour = KDTree(centroids).query(centroids, k=[2])[1][:, 0]
    losses = best_of(sums) + best_of(sums[neighbour]) - best_of(sums + sums[neighbour])
    centroids, parents, touched = centroids.copy(), np.arange(count), set[int]()
    merges = iter(np.argsort(losses, kind="stable").tolist())
    for split in np.argsort(-gains, kind="stable")[: round(step_scale * _MOST_SPLIT * count)].tolist():
        if split in touched:
            continue
        touched.add(split)
        freed = next(
            (one for one in merges if not touched & {one, int(neighbour[one])} and neighbour[one] != one),
            None,
        )
        if freed is None or losses[freed] >= gains[split]:
            break
        pair = [freed, int(neighbour[freed])]
        touched.update(pair)
        centroids[pair[1]] = np.average(centroids[pair], axis=0, weights=sizes[pair])
        centroids[[split, freed]], parents[freed] = halves[split], split
    return centroids, parents
