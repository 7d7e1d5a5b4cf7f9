"""What material is worth at each of its destinations, at the margin."""

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.model.route_costs import route_rates


def marginal_worth(model: Model, material: Material, content: Floats, period: Ints, prices: Floats) -> Floats:
    """[row, option]: in discounted money, less the route's cost, and whether or not the option is open.

    `content` is [row, tally], `period` is [row] and counts from 0, and `prices` is [location, quantity, period].
    """
    locations = list(model.locations)
    per_unit = -route_rates(model, material)
    per_unit[:, : len(model.quantities)] += prices[[locations.index(name) for name in material.to]]
    return np.asarray(np.einsum("rq,oqr->ro", content, per_unit[:, :, period], order="C"))
