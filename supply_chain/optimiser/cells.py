"""Send cells into the chain, and price their destinations with its adjoint."""

from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.kernels.compiling import inner_loop
from supply_chain.kernels.sums import dot


class Cells(NamedTuple):
    """All mines' cells within the window. An option is an index into the `to` of the cell's material."""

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


def redeliver(cells: Cells, split: Floats, delivered: Floats, arrivals: Floats) -> None:
    """Bring `arrivals` from the split `delivered` to `split`, touching only what differs: [option, cell]."""
    view = _by_period(cells, arrivals)
    change = np.zeros(view.shape)
    _redeliver(cells, _flat(cells.content), split, delivered, _flat(change))
    view += change


def appraise(cells: Cells, adjoints: Floats, worth: Floats) -> None:
    """Fill `worth`, [option, cell], with what the cell adds to the objective there, at the margin."""
    _appraise(cells, _flat(cells.content), _flat(_by_period(cells, adjoints).copy()), worth)


def _by_period(cells: Cells, registers: Floats) -> Floats:
    """A view as [period, location, quantity, lane], of the locations that cells can go to."""
    (_, quantities, lanes), locations = cells.content.shape, int(cells.location.max()) + 1
    return registers[: locations * quantities].reshape(locations, quantities, -1, lanes).transpose(2, 0, 1, 3)


def _flat(array: Floats) -> Floats:
    """Quantities and lanes as one axis, since one long loop vectorises far better than several short ones."""
    return array.reshape(*array.shape[:-2], -1)


@inner_loop
def _redeliver(cells: Cells, contents: Floats, split: Floats, delivered: Floats, change: Floats) -> None:
    for cell in range(split.shape[1]):
        for option in range(split.shape[0]):
            part = split[option, cell] - delivered[option, cell]
            if part != 0.0:
                arriving, content = change[cells.period[cell], cells.location[option, cell]], contents[cell]
                for i in range(len(content)):
                    arriving[i] += part * content[i]
                delivered[option, cell] = split[option, cell]


@inner_loop
def _appraise(cells: Cells, contents: Floats, prices: Floats, worth: Floats) -> None:
    for cell in range(worth.shape[1]):
        for option in range(worth.shape[0]):
            total = 0.0
            if cells.is_open[option, cell]:
                total = dot(contents[cell], prices[cells.period[cell], cells.location[option, cell]])
            worth[option, cell] = total / cells.content.shape[2] - cells.cost[option, cell]
