"""Place one block: its material by the rules, and its cluster by the nearest centroid."""

from operator import itemgetter
from typing import NamedTuple

import numpy as np

from supply_chain.expressions.over_block import Formula, formula
from supply_chain.expressions.tree import Name, Node
from supply_chain.policy.clusters import nearest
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
            (
                formula(material.when.root) if material.when else None,
                _features([feature.root for feature in model.features_of(material)]),
                trained.clusters,
            )
            for material, trained in zip(materials, policy.materials[mine], strict=True)
        ]

    def place(self, block: dict[str, float | str], period: int) -> Placing | None:
        """None if no material matches. Raises KeyError with the name of a needed input that is absent."""
        if given := self._given[period - 1]:
            block = block | given
        for material, (rule, features, clusters) in enumerate(self._materials):
            if rule is None or rule(block):
                if features is None:
                    return Placing(material, 0, 0.0)
                cluster, distance = nearest(
                    np.array(features(block), float), clusters.scales, clusters.centroids
                )
                return Placing(material, cluster, distance)
        return None


def _features(nodes: list[Node]) -> Formula | None:
    """A function from a block to all its features. Most are plain names, which one lookup can fetch."""
    names = [node.name for node in nodes if isinstance(node, Name) and node.name != "block_id"]
    if len(names) == len(nodes) > 1:
        return itemgetter(*names)
    formulas = [formula(node) for node in nodes]
    return (lambda block: [one(block) for one in formulas]) if nodes else None
