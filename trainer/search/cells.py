"""Send cells into the chain, and price their destinations with its adjoint."""

from typing import NamedTuple

from supply_chain.arrays import Floats, Ints
from supply_chain.compiling import inner_loop


class Cells(NamedTuple):
    """All mines' cells within the window. An option is a place in the `to` of the cell's material."""

    content: Floats  # [cell, quantity, lane]
    period: Ints  # [cell], from the window's start
    location: Ints  # [option, cell]
    is_open: Floats  # [option, cell]: 1 or 0
    cost: Floats  # [option, cell]: the discounted route cost, as a mean over the lanes


@inner_loop
def deliver(cells: Cells, cell: int, option: int, part: float, arrivals: Floats) -> None:
    """Add `part` of a cell to `arrivals`: [held register, column]."""
    _, quantities, lanes = cells.content.shape
    row, start = cells.location[option, cell] * quantities, cells.period[cell] * lanes
    for quantity in range(quantities):
        arriving, content = arrivals[row + quantity, start:], cells.content[cell, quantity]
        for lane in range(lanes):
            arriving[lane] += part * content[lane]


@inner_loop
def redeliver(cells: Cells, split: Floats, delivered: Floats, arrivals: Floats) -> None:
    """Bring `arrivals` from the split `delivered` to `split`, touching only what differs: [option, cell]."""
    for cell in range(split.shape[1]):
        for option in range(split.shape[0]):
            if split[option, cell] != delivered[option, cell]:
                deliver(cells, cell, option, split[option, cell] - delivered[option, cell], arrivals)
                delivered[option, cell] = split[option, cell]


@inner_loop
def appraise(cells: Cells, adjoints: Floats, worth: Floats) -> None:
    """Fill `worth`, [option, cell], with what the cell adds to the objective there, at the margin."""
    _, quantities, lanes = cells.content.shape
    for cell in range(worth.shape[1]):
        start = cells.period[cell] * lanes
        for option in range(worth.shape[0]):
            total = 0.0
            if cells.is_open[option, cell]:
                row = cells.location[option, cell] * quantities
                for quantity in range(quantities):
                    price, content = adjoints[row + quantity, start:], cells.content[cell, quantity]
                    for lane in range(lanes):
                        total += price[lane] * content[lane]
            worth[option, cell] = total / lanes - cells.cost[option, cell]
