"""Send cells into the chain, and price their destinations with its adjoint."""

from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.kernels.compiling import inner_loop
from supply_chain.kernels.sums import dot


class Cells(NamedTuple):
    """A cell is what one decision moves. An option is an index into the `to` of the cell's material."""

    content: Floats  # [cell, quantity, lane]
    period: Ints  # [cell], from the window's start
    location: Ints  # [option, cell]
    is_open: Floats  # [option, cell]: 1 or 0
    cost: Floats  # [option, cell]: the discounted route cost, as a mean over the lanes

    @classmethod
    def none(cls) -> "Cells":
        empty = np.zeros((0, 0))
        return cls(np.zeros((0, 0, 0)), np.zeros(0, int), empty.astype(int), empty, empty)


class Delivery(NamedTuple):
    """Cells on their way into one chain.

    Quantities and lanes are one axis here, since one long loop vectorises far better than several short ones.
    """

    cells: Cells
    contents: Floats  # [cell, quantity and lane]: a view of the cells' content
    delivered: Floats  # [option, cell]: the split that the chain's arrivals hold
    scratch: Floats  # [period, location, quantity and lane]

    @classmethod
    def of(cls, cells: Cells) -> "Delivery":
        """With nothing delivered yet."""
        count, quantities, lanes = cells.content.shape
        reach = (cells.period.max(initial=-1) + 1, cells.location.max(initial=-1) + 1)
        contents = cells.content.reshape(count, quantities * lanes, copy=False)
        return cls(cells, contents, np.zeros_like(cells.cost), np.zeros((*reach, quantities * lanes)))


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
def redeliver(delivery: Delivery, split: Floats, arrivals: Floats) -> None:
    """Bring `arrivals` up to date with `split`, [option, cell], touching only the cells that have changed."""
    cells, change = delivery.cells, delivery.scratch
    change[:] = 0.0
    for option in range(split.shape[0]):
        for cell in range(split.shape[1]):
            part = split[option, cell] - delivery.delivered[option, cell]
            if part != 0.0:
                arriving = change[cells.period[cell], cells.location[option, cell]]
                content = delivery.contents[cell]
                for i in range(len(content)):
                    arriving[i] += part * content[i]
                delivery.delivered[option, cell] = split[option, cell]
    _, quantities, lanes = cells.content.shape
    for row in range(change.shape[1] * quantities):
        for period in range(len(change)):
            arriving = arrivals[row, period * lanes :]
            added = change[period, row // quantities, row % quantities * lanes :]
            for lane in range(lanes):
                arriving[lane] += added[lane]


@inner_loop
def appraise(delivery: Delivery, adjoints: Floats, worth: Floats) -> None:
    """Fill `worth`, [option, cell], with what the cell adds to the objective there, at the margin."""
    cells, prices = delivery.cells, delivery.scratch
    _, quantities, lanes = cells.content.shape
    for row in range(prices.shape[1] * quantities):
        for period in range(len(prices)):
            adjoint = adjoints[row, period * lanes :]
            price = prices[period, row // quantities, row % quantities * lanes :]
            for lane in range(lanes):
                price[lane] = adjoint[lane]
    for cell in range(worth.shape[1]):
        for option in range(worth.shape[0]):
            total = 0.0
            if cells.is_open[option, cell]:
                total = dot(delivery.contents[cell], prices[cells.period[cell], cells.location[option, cell]])
            worth[option, cell] = total / lanes - cells.cost[option, cell]
