"""Material, as the site adds it up.

The numbers are whole, so a sum is the same in any order, and a correction takes back exactly what was counted.
The names are folded, so a state outlives a policy that drops, adds or reorders them.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.inventory.survey import readings
from supply_chain.model.model import Model

UNIT = 10**12  # to a tonne, a grade times a tonne, or an amount: finer than a double holds any real stock

Content = Mapping[str, int]  # by quantity. It is never changed, so states may share it
NOTHING: Content = {}


def plus(first: Content, second: Content, sign: int = 1) -> Content:
    total = dict(first)
    for name, amount in second.items():
        total[name] = total.get(name, 0) + sign * amount
    return total


def add_to(contents: dict[str, Content], location: str, content: Content) -> None:
    contents[location] = plus(contents[location], content) if location in contents else content


def part_of(content: Content, top: int, bottom: int) -> Content:
    return {name: amount * top // bottom for name, amount in content.items()}


def tonnes_of(content: Content) -> int:
    return content.get("tonnes", 0)


def from_array(model: Model, content: Iterable[float]) -> Content:
    """From [quantity]."""
    return {key: round(float(one) * UNIT) for key, one in zip(model.quantity_keys, content, strict=True)}


def from_table(model: Model, table: Floats) -> dict[str, Content]:
    """From [location, quantity], by folded location. One that has nothing is left out."""
    rows = zip(model.locations, table.tolist(), strict=True)
    return {model.key_of[name]: from_array(model, row) for name, row in rows if any(row)}


def tonnes_by_key(model: Model, names: Iterable[str], tonnes: Floats | None) -> dict[str, int]:
    pairs = () if tonnes is None else zip(names, tonnes.tolist(), strict=True)
    return {model.key_of[name]: round(one * UNIT) for name, one in pairs}


def to_table(model: Model, contents: Mapping[str, Content]) -> Floats:
    """[location, quantity]. What the model has no place for is left out."""
    table = np.zeros((len(model.locations), len(model.quantities)))
    for index, name in enumerate(model.locations):
        if content := contents.get(model.key_of[name]):
            table[index] = [content.get(key, 0) / UNIT for key in model.quantity_keys]
    return table


def to_values(model: Model, content: Content) -> dict[str, float]:
    """Tonnes, grades and amounts, in the model's names and units."""
    return readings(model, [content.get(key, 0) / UNIT for key in model.quantity_keys])
