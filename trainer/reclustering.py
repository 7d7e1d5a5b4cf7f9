"""Spend the clusters where the decisions are: split those whose blocks want different destinations, and
merge those that always agree. The adjoint's prices say what each block wants. The count stays as it was."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.policy.assignments import features_by_material
from supply_chain.policy.clusters import Clusters
from trainer.policy_making import ClusteredMine

_MOST_ROWS = 200_000
_MOST_CHANGED = 0.25  # of a material's clusters, in one round


@dataclass(frozen=True)
class _Blocks:
    """One material's."""

    points: Floats  # [row, feature], standardised
    cluster: Ints  # [row]
    period: Ints  # [row], from 0
    worth: Floats  # [row, option]; where that is closed, the least of the open ones

    def sums(self, groups: Ints, count: int) -> Floats:
        """[group, period, option]"""
        periods = int(self.period.max()) + 1
        bins = groups * periods + self.period
        sums = [np.bincount(bins, column, count * periods) for column in self.worth.T]
        return np.stack(sums, axis=-1).reshape(count, periods, -1)

    def means(self, groups: Ints, count: int) -> Floats:
        """[group, feature]"""
        sums = np.stack([np.bincount(groups, column, count) for column in self.points.T], axis=-1)
        return ratio(sums, np.bincount(groups, minlength=count)[:, None].astype(float))


def recluster_mines(
    model: Model, mines: Sequence[ClusteredMine], choice: Ints, prices: Floats
) -> tuple[list[ClusteredMine], Ints]:
    """The mines clustered anew, and [cell] of destinations in which each cluster follows its parent.

    `prices` is [location, quantity, period].
    """
    renewed, parents, first = [], [], 0
    for mine in mines:
        clusters, own = _recluster(model, mine, prices)
        renewed.append(ClusteredMine.of(model, mine.blocks, clusters))
        parents.append(first + own)
        first += len(own)
    return renewed, choice.reshape(first, -1)[np.concatenate(parents)].ravel()


def _recluster(model: Model, mine: ClusteredMine, prices: Floats) -> tuple[list[Clusters], Ints]:
    """New clusters by material, and for each in turn, its parent's place among all the mine's old ones."""
    blocks, renewed, parents, first = mine.blocks, [], [], 0
    content = np.stack([blocks.content(model, name) for name in model.quantities], axis=1)
    materials = zip(
        model.mines[blocks.mine].materials, mine.clusters, features_by_material(model, blocks), strict=True
    )
    for material, clusters, (rows, features) in materials:
        centroids, own = clusters.centroids, np.arange(len(clusters))
        if len(clusters) > 2:
            every = -(-len(rows) // _MOST_ROWS)
            rows, period = rows[::every], blocks.period[rows[::every]].astype(int) - 1
            worth = _worth(model, material, content[rows], period, prices)
            centroids, own = _trade(
                _Blocks(features[::every] / clusters.scales, mine.cluster[rows].astype(int), period, worth),
                centroids,
            )
        renewed.append(Clusters(clusters.scales, centroids))
        parents.append(first + own)
        first += len(clusters)
    return renewed, np.concatenate(parents)


def _worth(model: Model, material: Material, content: Floats, period: Ints, prices: Floats) -> Floats:
    columns = []
    for name in material.to:
        haulage = material.route_cost.get(name, 0.0) * model.discounts()[period] * content[:, 0]
        columns.append((prices[list(model.locations).index(name)].T[period] * content).sum(axis=1) - haulage)
    worth, is_open = np.stack(columns, axis=1), model.candidates(material.to).T[period]
    return np.where(is_open, worth, np.where(is_open, worth, np.inf).min(axis=1, keepdims=True))


def _best(sums: Floats) -> Floats:
    """What each group is worth at its best destination of each period."""
    return np.asarray(sums.max(axis=-1).sum(axis=-1))


def _splits(blocks: _Blocks, centroids: Floats) -> tuple[Floats, Floats]:
    """[cluster] of gains and [cluster, 2, feature] of new centroids, for the best cut across one feature."""
    count = len(centroids)
    whole = _best(blocks.sums(blocks.cluster, count))
    gains, halves = np.zeros(count), np.zeros((count, 2, centroids.shape[1]))
    for feature in range(centroids.shape[1]):
        groups = 2 * blocks.cluster + (blocks.points[:, feature] > centroids[blocks.cluster, feature])
        gain = _best(blocks.sums(groups, 2 * count)).reshape(count, 2).sum(axis=1) - whole
        better = (gain > gains) & (np.bincount(groups, minlength=2 * count).reshape(count, 2) > 0).all(axis=1)
        gains[better], halves[better] = (
            gain[better],
            blocks.means(groups, 2 * count).reshape(count, 2, -1)[better],
        )
    return gains, halves


def _trade(blocks: _Blocks, centroids: Floats) -> tuple[Floats, Ints]:
    """Pair the most gainful splits with the cheapest merges, while a pair gains."""
    count = len(centroids)
    gains, halves = _splits(blocks, centroids)
    sums, sizes = blocks.sums(blocks.cluster, count), np.bincount(blocks.cluster, minlength=count) + 1.0
    neighbour = KDTree(centroids).query(centroids, k=[2])[1][:, 0]
    losses = _best(sums) + _best(sums[neighbour]) - _best(sums + sums[neighbour])
    centroids, parents, touched = centroids.copy(), np.arange(count), set[int]()
    merges = iter(np.argsort(losses, kind="stable").tolist())
    for split in np.argsort(-gains, kind="stable")[: max(int(_MOST_CHANGED * count), 1)].tolist():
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
