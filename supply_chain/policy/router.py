"""Place one block: its material by the rules, and its cluster by the nearest centroid."""

from typing import NamedTuple

import numpy as np

from supply_chain.expressions.over_block import formula
from supply_chain.policy.clusters import nearest
from supply_chain.policy.policy import Policy


class Placing(NamedTuple):
    material: int  # a place in the mine's materials
    cluster: int
    distance: float


class Router:
    """One mine's rules and features, made ready once so that each block costs microseconds."""

    def __init__(self, policy: Policy, mine: str) -> None:
        model = policy.model
        known = model.known_everywhere()
        self._given = [
            {name: float(series[t]) for name, series in known.items()} for t in range(model.periods)
        ]
        self._materials = [
            (
                formula(material.when.root) if material.when else None,
                [formula(feature.root) for feature in model.features_of(material)],
                trained.clusters,
            )
            for material, trained in zip(model.mines[mine].materials, policy.materials[mine], strict=True)
        ]

    def place(self, block: dict[str, float | str], period: int) -> Placing | None:
        """None if no material matches. Raises KeyError with the name of an input that is needed and absent."""
        block = block | self._given[period - 1]
        for material, (rule, features, clusters) in enumerate(self._materials):
            if rule is None or rule(block):
                if not features:
                    return Placing(material, 0, 0.0)
                values = np.array([feature(block) for feature in features], float)
                return Placing(material, *nearest(values, clusters.scales, clusters.centroids))
        return None
