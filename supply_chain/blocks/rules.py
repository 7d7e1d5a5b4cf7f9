"""Apply a mine's rules and features to columns of blocks."""

from collections.abc import Mapping

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.expressions.over_columns import Column, evaluate, holds, numbers
from supply_chain.expressions.tree import Expression
from supply_chain.model.mine import Material
from supply_chain.model.model import Model


def materials_of(model: Model, mine: str, columns: Mapping[str, Column], period: Ints) -> Ints:
    """[row]: the index of the first material whose rule holds, or -1."""
    chosen = np.full(len(period), -1, np.int16)
    for index, material in enumerate(model.mines[mine].materials):
        met = meets(model, material.when, columns, period)
        # Adding is several times as fast as assigning through a mask that is scattered.
        chosen += ((chosen < 0) & met) * np.int16(index + 1)
    return chosen


def meets(model: Model, test: Expression | None, columns: Mapping[str, Column], period: Ints) -> Flags:
    """[row]: whether a `when` holds. With none, every row meets it."""
    met = holds(test.root, _scope(model, test, columns, period)) if test else True
    return np.broadcast_to(met, len(period))


def features_of(
    model: Model, material: Material, columns: Mapping[str, Column], period: Ints, rows: Ints
) -> Floats:
    """[row, feature] for the given rows, in the features' own units."""
    features = model.features_of(material)
    chosen = {name: columns[name][rows] for one in features for name in one.names if name in columns}
    table = np.empty((len(rows), len(features)))
    for index, feature in enumerate(features):
        table[:, index] = values_of(model, feature, chosen, period[rows])
    return table


def values_of(model: Model, expression: Expression, columns: Mapping[str, Column], period: Ints) -> Floats:
    """[row], or a single number if it reads no column."""
    return numbers(evaluate(expression.root, _scope(model, expression, columns, period)))


def _scope(
    model: Model, expression: Expression, columns: Mapping[str, Column], period: Ints
) -> dict[str, Column]:
    known = model.known_everywhere()
    given = {name: known[name][period - 1] for name in expression.names if name in known}
    return {**columns, **given}
