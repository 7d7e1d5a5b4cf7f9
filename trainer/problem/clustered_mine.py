"""A mine's blocks, each in its cluster."""

from collections.abc import Sequence
from dataclasses import dataclass

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.model.model import Model
from supply_chain.policy.assignments import clusters_of
from supply_chain.policy.clusters import Clusters
from trainer.problem.totals import Totals, cluster_totals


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
