"""Sum the blocks of each cluster, period and simulation once. After that no search touches a block."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import is_

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.model.model import Model
from supply_chain.policy.assignments import clusters_of
from supply_chain.policy.clusters import Clusters


@dataclass(frozen=True)
class Totals:
    """One mine's cells. A cell is what one decision moves: a cluster in a period, or a single block."""

    mine: str
    simulations: tuple[str, ...]
    material: Ints  # [cell]
    period: Ints  # [cell], from 1
    content: Floats  # [cell, tally, simulation]: see `route_costs.py`
    by_cluster: bool  # if so, the cells run by material, then cluster, then over every period
    by_scenario: bool = False  # if so, the last axis of `content` is a problem's scenarios

    @classmethod
    def of_clusters(
        cls, mine: str, simulations: tuple[str, ...], counts: Sequence[int], content: Floats
    ) -> "Totals":
        """`content` is [cluster, period, tally, simulation], and `counts` each material's number of clusters."""
        clusters, periods, *rest = content.shape
        material = np.repeat(np.arange(len(counts)), np.array(counts) * periods)
        period = np.tile(np.arange(1, periods + 1), clusters)
        return cls(mine, simulations, material, period, content.reshape(-1, *rest), by_cluster=True)

    def only(self, simulations: Sequence[int] | Ints) -> "Totals":
        names = tuple(self.simulations[index] for index in simulations)
        return replace(self, simulations=names, content=self.content[:, :, simulations])


def cells_of(model: Model, blocks: Blocks, cluster: Ints, counts: Sequence[int]) -> Ints:
    """[row]: each block's cell, given its cluster and each material's number of clusters."""
    firsts = np.cumsum([0, *counts])
    return np.asarray((firsts[blocks.material] + cluster) * model.periods + (blocks.period - 1))


def cluster_totals(model: Model, blocks: Blocks, cluster: Ints, counts: Sequence[int]) -> Totals:
    cells, simulations = sum(counts) * model.periods, len(blocks.simulations)
    bins = cells_of(model, blocks, cluster, counts) * simulations + blocks.simulation
    sums = [np.bincount(bins, one, cells * simulations) for one in blocks.tally(model)]
    content: Floats = np.stack([one.reshape(-1, model.periods, simulations) for one in sums], axis=2)
    return Totals.of_clusters(blocks.mine, blocks.simulations, counts, content)


def block_totals(model: Model, blocks: Blocks) -> Totals:
    """A cell for each block of a single simulation."""
    content = blocks.tallies(model)
    return Totals(blocks.mine, blocks.simulations, blocks.material, blocks.period, content[:, :, None], False)


@dataclass(frozen=True)
class ClusteredMine:
    blocks: Blocks
    clusters: Sequence[Clusters]  # by material
    cluster: Ints  # [row]
    distance: Floats  # [row]
    totals: Totals

    @classmethod
    def of(cls, model: Model, blocks: Blocks, clusters: Sequence[Clusters]) -> "ClusteredMine":
        cluster, distance = clusters_of(model, blocks, clusters)
        totals = cluster_totals(model, blocks, cluster, [len(one) for one in clusters])
        return cls(blocks, clusters, cluster, distance, totals)


def materials_of(mines: Sequence[ClusteredMine]) -> list[tuple[ClusteredMine, int]]:
    """Each material's mine, and its index there."""
    return [(mine, index) for mine in mines for index in range(len(mine.clusters))]


def with_clusters(
    model: Model, mines: Sequence[ClusteredMine], clusters: Iterable[Clusters]
) -> list[ClusteredMine]:
    """`clusters` is in the order of `materials_of`. A mine that keeps all its own is not made anew."""
    left = iter(clusters)
    by_mine = [(mine, [next(left) for _ in mine.clusters]) for mine in mines]
    return [
        mine if all(map(is_, own, mine.clusters)) else ClusteredMine.of(model, mine.blocks, own)
        for mine, own in by_mine
    ]
