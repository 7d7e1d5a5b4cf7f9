"""A mine's mined blocks, as everything past the readers sees them, and its rules and features applied to them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.expressions.over_columns import Column, evaluate, holds, numbers
from supply_chain.expressions.tree import Expression
from supply_chain.model.model import Model


@dataclass(frozen=True)
class Blocks:
    """One row for each mined block (or part) and simulation, in the order of the schedule or the file."""

    mine: str
    simulations: tuple[str, ...]  # their names; numbers in rising order
    block_id: pl.Series  # [row], as written
    simulation: Ints  # [row], an index into `simulations`
    period: Ints  # [row], from 1
    fraction: Floats  # [row], the part of the block that the row stands for
    material: Ints  # [row], an index into the mine's materials
    # By folded name, of the whole block: `Model.needed_of(mine)`, and for `compare` the present rule's too.
    columns: Mapping[str, Column]
    coordinates: tuple[Floats, Floats, Floats] | None = None  # [row] each: east, north, up
    sequence: Floats | None = None  # [row]: the order of digging within a period; None: the rows' own

    def __len__(self) -> int:
        return len(self.period)

    def rows_of(self, material: int) -> Ints:
        return np.flatnonzero(self.material == material)

    def content(self, model: Model, quantity: str) -> Floats:
        """[row]: how much of a quantity the row brings. For a grade that is grade x tonnes."""
        mined = numbers(self.columns[model.key_of[quantity]]) * self.fraction
        return mined * numbers(self.columns["tonnes"]) if quantity in model.grades else mined

    def tally(self, model: Model) -> Iterator[Floats]:
        """[row] each: its content of each quantity, and then its money at each of `Model.block_costs`."""
        for quantity in model.quantities:
            yield self.content(model, quantity)
        own = {cost for one in model.mines[self.mine].materials for cost in model.block_costs_of(one)}
        for cost in model.block_costs:
            per_tonne = values_of(model, cost, self.columns, self.period) if cost in own else 0.0
            yield per_tonne * self.content(model, "tonnes")

    def tallies(self, model: Model, rows: Ints | slice = slice(None)) -> Floats:
        """[row, tally] for the given rows."""
        return np.stack([one[rows] for one in self.tally(model)], axis=1)

    def features(self, model: Model, material: int, rows: Ints) -> Floats:
        """[row, feature] for some rows of the material at that index, in the features' own units."""
        features = model.features_of(model.mines[self.mine].materials[material])
        names = {name for one in features for name in one.names}
        chosen = {name: column[rows] for name, column in self.columns.items() if name in names}
        table = np.empty((len(rows), len(features)))
        for index, feature in enumerate(features):
            table[:, index] = values_of(model, feature, chosen, self.period[rows])
        return table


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


def values_of(model: Model, expression: Expression, columns: Mapping[str, Column], period: Ints) -> Floats:
    """[row], or a single number if it reads no column."""
    return numbers(evaluate(expression.root, _scope(model, expression, columns, period)))


def _scope(
    model: Model, expression: Expression, columns: Mapping[str, Column], period: Ints
) -> dict[str, Column]:
    known = model.known_everywhere()
    given = {name: known[name][period - 1] for name in expression.names if name in known}
    return {**columns, **given}
