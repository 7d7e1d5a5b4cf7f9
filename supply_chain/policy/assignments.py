"""Place blocks, one at a time or many at once: the material by the rules, and the cluster by the nearest centroid."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.errors import DataError
from supply_chain.expressions.over_block import Formula, formula
from supply_chain.expressions.tree import Expression, Name
from supply_chain.model.model import Model
from supply_chain.policy.clusters import Clusters
from supply_chain.policy.policy import Policy


class Placing(NamedTuple):
    material: int  # an index into the mine's materials
    cluster: int
    distance: float


class Router:
    """One mine's rules and features, made ready once so that each block costs microseconds."""

    def __init__(self, policy: Policy, mine: str) -> None:
        model = policy.model
        materials = model.mines[mine].materials
        expressions = [one for material in materials for one in (material.when, *model.features_of(material))]
        read = {name for one in expressions if one for name in one.names}
        known = {name: series for name, series in model.known_everywhere().items() if name in read}
        self._given = [
            {name: float(series[t]) for name, series in known.items()} for t in range(model.periods)
        ]
        self._materials = [
            (index, formula(one.when.root) if one.when else None, _features(model.features_of(one)))
            for index, one in enumerate(materials)
        ]
        self._clusters = [trained.clusters for trained in policy.materials[mine]]

    def classify(self, block: dict[str, float | str], period: int) -> tuple[int, Sequence[float]] | None:
        """Its material and its features. None if no material matches.

        Raises KeyError with the name of a needed input that is absent.
        """
        if given := self._given[period - 1]:
            block = block | given
        for material, rule, features in self._materials:
            if rule is None or rule(block):
                return material, features(block) if features else ()
        return None

    def place(self, block: dict[str, float | str], period: int) -> Placing | None:
        """Likewise, with its cluster."""
        if (found := self.classify(block, period)) is None:
            return None
        cluster, distance = self._clusters[found[0]].of(np.array([found[1]], float))
        return Placing(found[0], int(cluster[0]), float(distance[0]))


def _features(features: list[Expression]) -> Formula | None:
    """A function from a block to all its features. Most are plain names, which one lookup can fetch."""
    nodes = [one.root for one in features]
    names = [node.name for node in nodes if isinstance(node, Name) and node.name != "block_id"]
    if len(names) == len(nodes) > 1:
        return itemgetter(*names)
    formulas = [formula(node) for node in nodes]
    return (lambda block: [one(block) for one in formulas]) if nodes else None


@dataclass(frozen=True)
class Assignments:
    blocks: Blocks
    cluster: Ints  # [row]
    destination: Ints  # [row], an index into the model's locations
    # Where a row's destination depends on the other mines: for each scenario, its rows and their destinations.
    # `destination` is then that of one of its scenarios.
    by_scenario: Sequence[tuple[Ints, Ints]] = ()


def clusters_of(model: Model, blocks: Blocks, clusters: Sequence[Clusters]) -> tuple[Ints, Floats]:
    """[row] each: the cluster, and the distance from its centroid. `clusters` is by material."""
    cluster, distance = np.zeros(len(blocks), np.int32), np.zeros(len(blocks))
    for index, centroids in enumerate(clusters):
        rows = blocks.rows_of(index)
        if (features := blocks.features(model, index, rows)).size:
            cluster[rows], distance[rows] = centroids.of(features)
    return cluster, distance


def assign_blocks(policy: Policy, blocks: Blocks) -> Assignments:
    clusters = [material.clusters for material in policy.materials[blocks.mine]]
    return assign_clustered(policy, blocks, clusters_of(policy.model, blocks, clusters)[0])


def assign_clustered(policy: Policy, blocks: Blocks, cluster: Ints) -> Assignments:
    model, trained = policy.model, policy.materials[blocks.mine]
    destination = np.zeros(len(blocks), np.int16)
    for index, material in enumerate(model.mines[blocks.mine].materials):
        rows = blocks.rows_of(index)
        choice = trained[index].ranking[cluster[rows], blocks.period[rows] - 1, 0]
        if (choice < 0).any():
            raise DataError(
                f"Mine {blocks.mine} has {material.name} in period {blocks.period[rows][choice < 0].min()}, when "
                "none of its destinations is open. Correct the period, or open a destination and train again."
            )
        destination[rows] = np.array(model.locations_of(material))[choice]
    return Assignments(blocks, cluster, destination)


def assignments_table(
    model: Model, mines: Sequence[Assignments], scenarios: Sequence[str] = ()
) -> pl.DataFrame:
    """mine, block_id, sim, period, material, cluster and destination, mine by mine; and scenario, if that counts."""
    names = [name for mine in mines for name in mine.blocks.simulations]
    numbered = all(name.isascii() and name.isdigit() and len(name) < 19 for name in names)
    ids_agree = len({mine.blocks.block_id.dtype for mine in mines}) == 1
    tables, locations = [], pl.Series(list(model.locations))
    for mine in mines:
        blocks = mine.blocks
        simulations = pl.Series(blocks.simulations).cast(pl.Int64 if numbered else pl.String)
        materials = [material.name for material in model.mines[blocks.mine].materials]
        columns = {
            "mine": pl.repeat(blocks.mine, len(blocks), eager=True),
            "block_id": blocks.block_id if ids_agree else blocks.block_id.cast(pl.String),
            "sim": simulations.gather(blocks.simulation),
            "period": pl.Series(blocks.period, dtype=pl.Int32),
            "material": pl.Series(materials).gather(blocks.material),
            "cluster": pl.Series(mine.cluster, dtype=pl.Int32),
            "destination": locations.gather(mine.destination),
        }
        table = pl.DataFrame(columns)
        for name, (rows, destination) in zip(scenarios, mine.by_scenario, strict=False):
            own = locations.gather(destination)
            tables.append(table[rows].with_columns(destination=own, scenario=pl.lit(name)))
        if not mine.by_scenario:
            tables.append(table)
    return pl.concat(tables)
