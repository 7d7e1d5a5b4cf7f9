"""A mine's mined blocks, as everything past the readers sees them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.rules import values_of
from supply_chain.expressions.over_columns import Column, numbers
from supply_chain.expressions.tree import fold_case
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

    def content(self, model: Model, quantity: str) -> Floats:
        """[row]: how much of a quantity the row brings. For a grade that is grade x tonnes."""
        mined = numbers(self.columns[fold_case(quantity)]) * self.fraction
        return mined * numbers(self.columns["tonnes"]) if quantity in model.grades else mined

    def tally(self, model: Model) -> Iterator[Floats]:
        """[row] each: its content of each quantity, and then its money at each of `Model.block_costs`."""
        for quantity in model.quantities:
            yield self.content(model, quantity)
        own = {cost for one in model.mines[self.mine].materials for cost in model.block_costs_of(one)}
        for cost in model.block_costs:
            per_tonne = values_of(model, cost, self.columns, self.period) if cost in own else 0.0
            yield per_tonne * self.content(model, "tonnes")
