"""What a cut-off may be set on: a grade, a ratio of grades, or a value per tonne."""

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.expressions.parser import parse
from supply_chain.expressions.tree import Expression, fold_case
from supply_chain.model.mine import Material
from supply_chain.model.model import Model

_MOST_MEASURES = 12


def measures_of(model: Model) -> list[Expression]:
    """The grades, what materials are clustered on, and the properties of a blend that have a target."""
    grades, quantities = set(map(fold_case, model.grades)), set(map(fold_case, model.quantities))
    materials = [material for mine in model.mines.values() for material in mine.materials]
    features = [one for material in materials for one in model.features_of(material)]
    blends = [
        formula
        for location in model.locations.values()
        for name, formula in location.properties.items()
        if fold_case(name) in map(fold_case, location.targets) and set(formula.names) <= grades
    ]
    found = [
        *(one for one in features if set(one.names) <= quantities and set(one.names) - {"tonnes"}),
        *blends,
        *(parse(_written(name)) for name in model.grades),
    ]
    distinct = {one.root: one for one in found if one.names}
    return list(distinct.values())[:_MOST_MEASURES] or [parse("tonnes")]


def value_measure(model: Model, material: Material, prices: Floats, content: Floats) -> Expression:
    """What a tonne earns where the material's grade counts for most, net of what its impurities cost.

    `prices` is [location, quantity, period], and `content` the material's [cell, quantity].
    """
    indices = [list(model.locations).index(name) for name in material.to]
    weights = model.candidates(material.to)[:, None]
    usual = (prices[indices] * weights).sum(axis=-1) / np.maximum(
        (weights * model.discounts()).sum(axis=-1), 1e-300
    )
    held = content[content[:, 0] > 0]
    swings = ((held / held[:, :1]) @ usual.T).std(axis=0) if len(held) else np.zeros(len(usual))
    price = usual[swings.argmax()]
    terms = [
        f"{factor:+.4g} * {_written(name)}" + ("" if name in model.grades else " / tonnes")
        for name, factor in zip(model.quantities[1:], price[1:], strict=True)
        if factor
    ]
    cost = material.route_cost.get(material.to[int(swings.argmax())])
    if cost and model.reads_blocks(cost) and not set(cost.names) & set(model.known_everywhere()):
        terms.append(f"-({cost.text})")
    return parse(" ".join([f"{price[0]:.4g}", *(f"{term[0]} {term[1:]}" for term in terms)]))


def _written(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"
