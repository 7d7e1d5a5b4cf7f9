"""What a policy expects of a tonne: what it usually holds, and what it is worth at each destination."""

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.expressions.tree import Name
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.model.route_costs import route_rates
from supply_chain.policy.forecast import Forecast
from supply_chain.policy.policy import Policy


def usual_by_location(policy: Policy) -> Floats:
    """[location, quantity], a tonne: of what the mines send there, or else of all that they dig."""
    arrivals = policy.forecast.arrivals.sum(axis=(2, 3))
    overall = ratio(arrivals.sum(axis=0), arrivals[:, :1].sum(axis=0), np.eye(arrivals.shape[1])[0])
    return ratio(arrivals, arrivals[:, :1], overall)


def usual_by_cluster(policy: Policy) -> Floats:
    """[cluster, tally], a tonne, with the clusters numbered through all mines and materials.

    A policy of format 1 knows only the grades that it clusters on. The others are their destination's.
    """
    model, by_location, rows = policy.model, usual_by_location(policy), []
    grades = {key: index for index, key in enumerate(model.grade_keys, 1)}
    for _, material, trained, _ in policy.each_material:
        to = np.array(model.locations_of(material))
        own = by_location[to[np.maximum(trained.ranking[:, 0, 0], 0)]]
        for feature, typical in zip(model.features_of(material), trained.typical.T, strict=True):
            if isinstance(feature.root, Name) and feature.root.name in grades:
                own[:, grades[feature.root.name]] = typical
        rows.append(own)
    usual = np.pad(np.concatenate(rows), [(0, 0), (0, len(model.block_costs))])
    if policy.steering is None:
        return usual
    whole = policy.steering.content.sum(axis=(0, 3))
    return ratio(whole, whole[:, :1], usual)


def marginal_worth(model: Model, material: Material, content: Floats, period: Ints, prices: Floats) -> Floats:
    """[row, option]: in discounted money, less the route's cost, and whether or not the option is open.

    `content` is [row, tally], `period` is [row] and counts from 0, and `prices` is [location, quantity, period].
    """
    per_unit = unit_worth(model, material, prices)
    return np.asarray(np.einsum("rq,oqr->ro", content, per_unit[:, :, period], order="C"))


def unit_worth(model: Model, material: Material, prices: Floats) -> Floats:
    """[option, tally, period], likewise."""
    per_unit = -route_rates(model, material)
    per_unit[:, : len(model.quantities)] += prices[model.locations_of(material)]
    return per_unit


def telling_forecast(policy: Policy) -> Forecast:
    """The one whose prices say what a block is worth by the table.

    With one scenario, whole clusters fill a plant and leave the price of its room undetermined. Split ones fix it.
    """
    is_single = policy.forecast.arrivals.shape[-1] == 1
    return policy.steering.forecast if is_single and policy.steering else policy.forecast
