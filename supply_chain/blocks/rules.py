"""Apply a mine's rules and features to columns of blocks."""

from collections.abc import Mapping

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.expressions.over_columns import Column, evaluate, numbers
from supply_chain.expressions.tree import Expression
from supply_chain.model.mine import Material
from supply_chain.model.model import Model


def materials_of(model: Model, mine: str, columns: Mapping[str, Column], period: Ints) -> Ints:
    """[row]: the place of the first material whose rule holds, or -1."""
    chosen = np.full(len(period), -1, np.int16)
    for place, material in enumerate(model.mines[mine].materials):
        holds = _values(model, material.when, columns, period) != 0 if material.when else True
        chosen[(chosen < 0) & holds] = place
    return chosen


def features_of(
    model: Model, material: Material, columns: Mapping[str, Column], period: Ints, rows: Ints
) -> Floats:
    """[row, feature] for the given rows, in the features' own units."""
    features = model.features_of(material)
    chosen = {name: columns[name][rows] for one in features for name in one.names if name in columns}
    table = np.empty((len(rows), len(features)))
    for place, feature in enumerate(features):
        table[:, place] = _values(model, feature, chosen, period[rows])
    return table


def _values(model: Model, expression: Expression, columns: Mapping[str, Column], period: Ints) -> Floats:
    known = model.known_everywhere()
    given = {name: known[name][period - 1] for name in expression.names if name in known}
    return numbers(evaluate(expression.root, {**columns, **given}))
