"""What it costs to send a mine's material to each of its destinations.

Blocks are summed before any search, so a cost that reads their values is summed with them. A *tally* is such a sum:
the model's quantities, and after those the money of each of `Model.block_costs`. Every route cost is linear in it.
"""

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.model.mine import Material
from supply_chain.model.model import Model


def tally_width(model: Model) -> int:
    return len(model.quantities) + len(model.block_costs)


def route_rates(model: Model, material: Material, options: int | None = None) -> Floats:
    """[option, tally, period]: the discounted cost of one unit. Options past the material's own cost nothing."""
    rates = np.zeros((options or len(material.to), tally_width(model), model.periods))
    for own, name in zip(rates, material.to, strict=False):
        if (cost := material.route_cost.get(name)) is None:
            continue
        if model.reads_blocks(cost):
            own[len(model.quantities) + model.block_costs.index(cost)] = 1.0
        else:
            own[0] = model.series(cost)
    return rates * model.discounts()
