"""Whether a material's trained destinations come in bands, and on what measure."""

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.policy.bands import in_bands
from supply_chain.policy.clusters import Clusters

_STRAIGHT = 1e-9  # of their length: centroids that are so near a line lie on it


def line_of(clusters: Clusters) -> Floats | None:
    """[feature], standardised: the direction of the line that the centroids lie on, if they do."""
    if len(clusters) < 2:
        return None
    _, lengths, directions = np.linalg.svd(clusters.centroids - clusters.centroids[0], full_matrices=False)
    return (
        None if not lengths[0] or (lengths[1:] > _STRAIGHT * lengths[0]).any() else np.asarray(directions[0])
    )


def measure_of(clusters: Clusters, choice: Ints, tonnes: Floats, worth: Floats, dumps: Flags) -> Floats:
    """As `MaterialPolicy.measure`. Each array but `dumps` is [cluster, period]; `worth` is a tonne's at its best."""
    if (line := line_of(clusters)) is None:
        return np.zeros(0)
    line = line * (np.abs(line) > _STRAIGHT)
    weights = line / clusters.scales
    weights /= np.abs(weights[np.abs(line).argmax()])
    position, weighed = (clusters.centroids * clusters.scales) @ weights, tonnes.sum(axis=1)
    rises = (position - position @ weighed / (weighed.sum() or 1.0)) @ (worth * tonnes).sum(axis=1) >= 0
    for sign in (1.0, -1.0) if rises else (-1.0, 1.0):
        if all(
            _is_banded(sign * position, own, held, dumps)
            for own, held in zip(choice.T, tonnes.T, strict=True)
        ):
            return np.asarray(sign * weights)
    return np.zeros(0)


def _is_banded(position: Floats, choice: Ints, tonnes: Floats, dumps: Flags) -> bool:
    split = (np.arange(len(dumps))[:, None] == choice).astype(float)
    return bool((in_bands(position, split, tonnes, dumps) == choice)[(tonnes > 0) & (choice >= 0)].all())
