"""Some of a mine's simulations, or some of its rows."""

from dataclasses import replace

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.blocks.blocks import Blocks


def only(blocks: Blocks, simulations: Ints) -> Blocks:
    """`simulations` are rising indices into the mine's own."""
    kept = rows_of(blocks, np.flatnonzero(np.isin(blocks.simulation, simulations)))
    return replace(
        kept,
        simulations=tuple(blocks.simulations[index] for index in simulations),
        simulation=np.searchsorted(simulations, kept.simulation).astype(blocks.simulation.dtype),
    )


def rows_of(blocks: Blocks, rows: Ints) -> Blocks:
    where = blocks.coordinates
    return replace(
        blocks,
        block_id=blocks.block_id.gather(rows),
        simulation=blocks.simulation[rows],
        period=blocks.period[rows],
        fraction=blocks.fraction[rows],
        material=blocks.material[rows],
        columns={name: column[rows] for name, column in blocks.columns.items()},
        sequence=None if blocks.sequence is None else blocks.sequence[rows],
        coordinates=where and (where[0][rows], where[1][rows], where[2][rows]),
    )
