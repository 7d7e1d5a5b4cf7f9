"""What material is worth at each of its destinations, at the margin."""

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.model.mine import Material
from supply_chain.model.model import Model


def marginal_worth(model: Model, material: Material, content: Floats, period: Ints, prices: Floats) -> Floats:
    """[row, option]: in discounted money, less the route's cost, and whether or not the option is open.

    `content` is [row, quantity], `period` is [row] and counts from 0, and `prices` is [location, quantity, period].
    """
    locations = list(model.locations)
    per_unit = prices[[locations.index(name) for name in material.to]]
    per_unit[:, 0] -= np.outer(
        [material.route_cost.get(name, 0.0) for name in material.to], model.discounts()
    )
    return np.asarray(np.einsum("rq,oqr->ro", content, per_unit[:, :, period], order="C"))
