"""What material is worth at each of its destinations, at the margin."""

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.model.route_costs import route_rates
from supply_chain.policy.forecast import Forecast
from supply_chain.policy.policy import Policy


def marginal_worth(model: Model, material: Material, content: Floats, period: Ints, prices: Floats) -> Floats:
    """[row, option]: in discounted money, less the route's cost, and whether or not the option is open.

    `content` is [row, tally], `period` is [row] and counts from 0, and `prices` is [location, quantity, period].
    """
    per_unit = unit_worth(model, material, prices)
    return np.asarray(np.einsum("rq,oqr->ro", content, per_unit[:, :, period], order="C"))


def unit_worth(model: Model, material: Material, prices: Floats) -> Floats:
    """[option, tally, period], likewise. `prices` may hold one period, which then stands for all."""
    locations, per_unit = list(model.locations), -route_rates(model, material)
    per_unit[:, : len(model.quantities)] += prices[[locations.index(name) for name in material.to]]
    return per_unit


def telling_forecast(policy: Policy) -> Forecast:
    """The one whose prices say what a block is worth by the table.

    With one scenario, whole clusters fill a plant and leave the price of its room undetermined. Split ones fix it.
    """
    is_single = policy.forecast.arrivals.shape[-1] == 1
    return policy.steering.forecast if is_single and policy.steering else policy.forecast
