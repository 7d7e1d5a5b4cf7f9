"""One smooth model in place of the simulations: their mean, block by block."""

from dataclasses import replace

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks, materials_of
from supply_chain.expressions.over_columns import Column, Labels, numbers
from supply_chain.model.model import Model
from trainer.problem.scenarios import rows_of


def mean_of(model: Model, blocks: Blocks) -> Blocks:
    """It holds the mean tonnes and metal of the simulations. A code, such as rock, is the commonest.

    Materials follow from the mean's own values, as they would on an estimated model.
    """
    if len(blocks.simulations) == 1:
        return blocks
    first, block = _same_blocks(blocks)
    grades, inputs = set(model.grade_keys), model.needed_of(blocks.mine)
    tonnes = blocks.content(model, "tonnes")
    columns: dict[str, Column] = {}
    for name, column in blocks.columns.items():
        if inputs.get(name):
            columns[name] = _mean(block, numbers(column), tonnes if name in grades else blocks.fraction)
        else:
            codes = column.indices if isinstance(column, Labels) else column
            columns[name] = column[_commonest(block, codes)]
    mean = rows_of(blocks, first)
    material = materials_of(model, blocks.mine, columns, mean.period)
    # A mean may fall between the rules, or into a material that has nowhere to go in its period.
    is_open = np.array([model.candidates(one.to).any(axis=0) for one in model.mines[blocks.mine].materials])
    fits = (material >= 0) & is_open[material, mean.period - 1]
    return replace(
        mean,
        simulations=("mean",),
        simulation=np.zeros_like(mean.simulation),
        fraction=np.bincount(block, blocks.fraction) / len(blocks.simulations),
        material=np.where(fits, material, blocks.material[_commonest(block, blocks.material)]),
        columns=columns,
    )


def _same_blocks(blocks: Blocks) -> tuple[Ints, Ints]:
    """[block]: its first row; and [row]: its block. Sub-blocks that share an id pair up in their order."""
    keys = pl.DataFrame({"id": blocks.block_id, "period": blocks.period, "simulation": blocks.simulation})
    keys = keys.with_columns(part=pl.int_range(pl.len()).over("id", "period", "simulation")).with_row_index()
    firsts = keys.select(pl.col("index").min().over("id", "period", "part")).to_series().to_numpy()
    return np.unique(firsts.astype(int), return_inverse=True)


def _mean(block: Ints, values: Floats, weights: Floats) -> Floats:
    weights = weights + 1e-30  # a block of no tonnes takes the plain mean
    return np.bincount(block, values * weights) / np.bincount(block, weights)


def _commonest(block: Ints, codes: Floats | Ints) -> Ints:
    """[block]: a row that holds its commonest code."""
    kinds, kind = np.unique(codes, return_inverse=True)
    _, rows, counts = np.unique(block * len(kinds) + kind, return_index=True, return_counts=True)
    rows = rows[np.lexsort((-counts, block[rows]))]
    return rows[np.unique(block[rows], return_index=True)[1]]
