"""Where each material goes now, and what the last re-plan changed, as GetOverview tells it."""

from collections.abc import Iterator

import numpy as np

from policy_service.steering.controller import LivePlan
from policy_service.v1 import policy_pb2 as pb
from supply_chain.arrays import Floats, Ints
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.policy.bands import bands_of, measure_text
from supply_chain.policy.policy import MaterialPolicy, Policy


def describe_materials(
    policy: Policy, period: int | None, plan: LivePlan | None, previous: LivePlan | None
) -> Iterator[pb.MaterialOverview]:
    """By the plan, or else by the table: that period's, or without one, all periods' together."""
    model = policy.model
    periods = slice(period - 1, period) if period else slice(None)
    for mine_name, material, trained, clusters in policy.each_material:
        shares = _shares(trained, periods)
        chosen = _options(model, material, plan, clusters) if plan else trained.ranking[:, periods, 0]
        overview = pb.MaterialOverview(mine=mine_name, name=material.name)
        for option, name in enumerate(material.to):
            overview.portions.add(destination=name, share=float(shares[chosen == option].sum()))
        if len(trained.measure) and chosen.shape[1] == 1 and chosen.min() >= 0:
            overview.measure = measure_text(model, material, trained)
            for band in bands_of(trained, [material.to[option] for option in chosen[:, 0]]):
                overview.bands.add(**band._asdict())
        if previous:
            moves = np.hstack([_options(model, material, previous, clusters), chosen])
            overview.reroutings.extend(_reroutings(model, material, trained, moves, shares[:, 0]))
        yield overview


def _shares(trained: MaterialPolicy, periods: slice) -> Floats:
    """[cluster, period], adding up to 1. A material may be dug in a period in which training saw none of it."""
    tonnes = trained.tonnes[:, periods].astype(float)
    if not tonnes.any():
        tonnes += trained.tonnes.sum(axis=1, keepdims=True) if trained.tonnes.any() else 1.0
    return np.asarray(tonnes / tonnes.sum())


def _options(model: Model, material: Material, plan: LivePlan, clusters: slice) -> Ints:
    """[cluster, 1]: the plan's first choices, as indices into the material's `to`. -1 if none is open."""
    options = {model.location_index[name]: option for option, name in enumerate(material.to)}
    return np.array([[options.get(location, -1)] for location in plan.replan.ranking[clusters, 0].tolist()])


def _reroutings(
    model: Model, material: Material, trained: MaterialPolicy, moves: Ints, shares: Floats
) -> list[pb.Rerouting]:
    """`moves` is [cluster, 2]: the option before and after. `shares` is [cluster]."""
    features, found = [feature.text for feature in model.features_of(material)], []
    for before, after in np.unique(moves, axis=0).tolist():
        if before == after or min(before, after) < 0:
            continue
        clusters = np.flatnonzero((moves == (before, after)).all(axis=1))
        weights = shares[clusters]
        typical = np.average(trained.typical[clusters], axis=0, weights=weights if weights.any() else None)
        found.append(
            pb.Rerouting(
                previous_destination=material.to[before],
                destination=material.to[after],
                share=float(weights.sum()),
                clusters=clusters.tolist(),
                typical=dict(zip(features, typical.tolist(), strict=True)),
            )
        )
    return sorted(found, key=lambda one: -one.share)
