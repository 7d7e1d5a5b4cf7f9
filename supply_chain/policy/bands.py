"""Bands: where one measure ranks a material's blocks, each destination takes one unbroken range of it.

The centroids then lie on a line, so the borders between them are cut-off grades.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import polars as pl

from supply_chain.arrays import Flags, Floats, Ints, ratio
from supply_chain.expressions.tree import Name
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.policy.policy import MaterialPolicy, Policy

_TIE = 1e-9  # of the tonnes: the weight of a cluster that has none, so that it still falls in some band


CUT_OFF_COLUMNS = {
    **dict.fromkeys(["mine", "material", "measure"], str),
    "period": int,
    "destination": str,
    "at_least": float,
    "below": float,
}


class Band(NamedTuple):
    destination: str
    at_least: float | None  # of the measure; None at an open end
    below: float | None


def dumps_of(model: Model, material: Material) -> Flags:
    """[option]: where it ends, and earns nothing that depends on what it holds."""
    locations = [model.locations[name] for name in material.to]
    plain = {"tonnes", *model.known_everywhere()}
    ends = [not (one.stockpile or one.destinations or one.targets) for one in locations]
    return np.logical_and(ends, [not one.value or set(one.value.names) <= plain for one in locations])


def piles_of(model: Model, material: Material) -> list[tuple[int, int]]:
    """Pairs of options: a stockpile, and a destination that it feeds."""
    to, locations = list(enumerate(material.to)), model.locations
    return [
        (pile, at)
        for pile, one in to
        for at, other in to
        if locations[one].stockpile and other in locations[one].to
    ]


def waiting_costs(piles: list[tuple[int, int]], position: Floats, worth: Floats) -> list[tuple[int, int]]:
    """Those pairs in which richness earns no more by way of the pile, given [cluster, option] of worth a tonne."""
    slopes = (position - position.mean()) @ np.nan_to_num(worth)
    return [
        (pile, plant) for pile, plant in piles if slopes[pile] <= slopes[plant] + _TIE * abs(slopes[plant])
    ]


def band_order(position: Floats, tonnes: Floats, dumps: Flags, beneath: Sequence[tuple[int, int]]) -> Ints:
    """The options from lean to rich: the dumps, and then the others by the mean of what they get.

    `position` is [cluster], and rises with richness. `tonnes` is [option, cluster]. The first of each pair in
    `beneath` comes before the second: a pile and its mill are so nearly equal that chance would order them.
    """
    means = ratio(tonnes @ position, tonnes.sum(axis=1), np.inf)
    for lower, higher in beneath:
        means[lower] = min(means[lower], np.nextafter(means[higher], -np.inf))
    return np.lexsort((means, ~dumps))


def in_bands(
    position: Floats, split: Floats, tonnes: Floats, dumps: Flags, beneath: Sequence[tuple[int, int]] = ()
) -> Ints:
    """[cluster]: options in bands, each with about the tonnes that `split`, [option, cluster], gives it."""
    weights = tonnes + _TIE * (tonnes.sum() or 1.0)
    sent = split * weights
    return filled(position, weights, sent.sum(axis=1), band_order(position, sent, dumps, beneath))


def filled(position: Floats, tonnes: Floats, quota: Floats, order: Ints) -> Ints:
    """[cluster]: the option whose band holds the cluster's middle. `quota` is [option], in tonnes."""
    order, by_position = order[quota[order] > 0], np.argsort(position, kind="stable")
    middles, choice = np.cumsum(tonnes[by_position]) - tonnes[by_position] / 2, np.zeros(len(position), int)
    if len(order):
        choice[by_position] = order[np.searchsorted(np.cumsum(quota[order])[:-1], middles)]
    return choice


def put_first(ranking: Ints, first: Ints) -> Ints:
    """[cluster, rank], with each row's `first` moved to its front."""
    return np.take_along_axis(ranking, np.argsort(ranking != first[:, None], axis=1, kind="stable"), axis=1)


def positions(trained: MaterialPolicy) -> Floats:
    """[cluster]: how rich each centroid is. The material must have a measure."""
    return (trained.clusters.centroids * trained.clusters.scales) @ trained.measure


def measure_text(model: Model, material: Material, trained: MaterialPolicy) -> str:
    """As a formula, such as `au` or `cu + 0.61 * au`. Empty if the material has no bands."""
    terms = []
    for weight, feature in zip(_shown(trained) * trained.measure, model.features_of(material), strict=False):
        plain = isinstance(feature.root, Name) or np.count_nonzero(trained.measure) == 1
        factor = "" if abs(weight) == 1 else f"{abs(weight):.12g} * "
        if weight:
            terms.append(
                f"{'+' if weight > 0 else '-'} {factor}{feature.text if plain else f'({feature.text})'}"
            )
    return " ".join(terms).removeprefix("+ ")


def bands_of(trained: MaterialPolicy, destinations: list[str]) -> list[Band]:
    """From the lowest of `measure_text` to the highest, given each cluster's destination. Empty without a measure."""
    if not len(trained.measure):
        return []
    along = _shown(trained) * positions(trained)
    order = np.argsort(along, kind="stable")
    borders = [None, *((along[order][1:] + along[order][:-1]) / 2).tolist(), None]
    runs = [(name, list(own)) for name, own in groupby(range(len(order)), lambda at: destinations[order[at]])]
    return [Band(name, borders[own[0]], borders[own[-1] + 1]) for name, own in runs]


def band_of(trained: MaterialPolicy, destinations: list[str], cluster: int) -> Band | None:
    """The one that holds this cluster. None without a measure."""
    for band in bands_of(trained, destinations):
        if band.below is None or _shown(trained) * positions(trained)[cluster] < band.below:
            return band
    return None


def cut_off_table(policy: Policy) -> pl.DataFrame:
    """A row for each band of the trained table: at_least <= measure < below. An open end is null."""
    model, rows = policy.model, []
    for mine, material, trained, _ in policy.each_material:
        measure = measure_text(model, material, trained)
        for period in range(policy.provenance.first_period, model.periods + 1) if measure else ():
            if (options := trained.ranking[:, period - 1, 0]).min() >= 0:
                bands = bands_of(trained, [material.to[one] for one in options])
                rows += [(mine, material.name, measure, period, *band) for band in bands]
    return pl.DataFrame(rows, CUT_OFF_COLUMNS, orient="row")


def _shown(trained: MaterialPolicy) -> float:
    """-1 where less is richer, as for ash: people read the grade itself, and not its negative."""
    return -1.0 if (trained.measure == -1).any() and not (trained.measure == 1).any() else 1.0
