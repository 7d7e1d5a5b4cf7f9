"""Material, as the inventory adds it up.

The numbers are whole, so a sum is the same in any order, and a correction takes back exactly what was counted.
The names are folded, so a balance outlives a policy that drops, adds or reorders them.
"""

from collections.abc import Mapping

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import readings
from supply_chain.model.model import Model

UNIT = 10**12  # to a tonne, a grade times a tonne, or an amount: finer than a double holds any real stock
Content = Mapping[str, int]  # by quantity. It is never changed, so balances may share it
NOTHING: Content = {}


def plus(first: Content, second: Content, sign: int = 1) -> Content:
    total = dict(first)
    for name, amount in second.items():
        total[name] = total.get(name, 0) + sign * amount
    return total


def part_of(content: Content, top: int, bottom: int) -> Content:
    return {name: amount * top // bottom for name, amount in content.items()}


def tonnes_of(content: Content) -> int:
    return content.get("tonnes", 0)


def from_array(model: Model, content: Floats) -> Content:
    """From [quantity]."""
    return {
        fold_case(name): round(one * UNIT)
        for name, one in zip(model.quantities, content.tolist(), strict=True)
    }


def to_array(model: Model, content: Content) -> Floats:
    return np.array([content.get(fold_case(name), 0) / UNIT for name in model.quantities])


def to_values(model: Model, content: Content) -> dict[str, float]:
    """Tonnes, grades and amounts, in the model's names and units."""
    return readings(model, to_array(model, content))
