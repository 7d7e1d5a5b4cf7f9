"""Non-anticipativity: keep a scenario's shares from seeing its own future.

The future reaches a share through one number: the adjoint's price on what a stockpile keeps. A mine can
only know that price's expectation, given the present. So the price is replaced by its least-squares fit
across the scenarios on what is known in the period: this pile's closing tonnes, all piles' closing tonnes,
and what the mines have just brought it. (Longstaff and Schwartz, 2001, value options this way.)
"""

import math
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.chain import Chain
from supply_chain.chain.tape import Tape
from supply_chain.kernels.compiling import inner_loop
from supply_chain.kernels.sums import dot

_REGRESSORS = 4  # a constant, and the three above


class Regression(NamedTuple):
    piles: Ints  # [pile, 2]: the registers of its tonnes, and of the share that it keeps
    basis: Floats  # [pile, period, regressor, lane], orthonormal over the lanes
    scratch: Floats  # [2, lane]

    @classmethod
    def of(cls, chain: Chain) -> "Regression":
        program = chain.program
        piles = [
            (program.contents[route.source, ""][0], program.first_share + number)
            for number, route in enumerate(program.routes)
            if route.keeps and not route.bought
        ]
        periods, lanes = chain.npv.shape
        return cls(
            np.array(piles, int).reshape(-1, 2),
            np.zeros((len(piles), periods, _REGRESSORS, lanes)),
            np.zeros((2, lanes)),
        )


@inner_loop
def renew_basis(tape: Tape, regression: Regression) -> None:
    """Renew the basis from the chain's present state."""
    piles, periods, _, lanes = regression.basis.shape
    total = regression.scratch[0]
    for period in range(periods):
        start = period * lanes
        total[:] = 0.0
        for pile in range(piles):
            row, regressors = regression.piles[pile, 0], regression.basis[pile, period]
            held, kept = tape.values[row, start:], tape.values[regression.piles[pile, 1], start:]
            arrived = tape.arrivals[row, start:]
            for lane in range(lanes):
                regressors[0, lane] = 1.0
                regressors[1, lane] = held[lane] * kept[lane]
                regressors[3, lane] = arrived[lane]
                total[lane] += held[lane] * kept[lane]
        for pile in range(piles):
            regressors = regression.basis[pile, period]
            for lane in range(lanes):
                regressors[2, lane] = total[lane]
            _orthonormalise(regressors)


@inner_loop
def _orthonormalise(rows: Floats) -> None:
    """Gram-Schmidt. A row that adds nothing to those before it becomes 0."""
    for index in range(len(rows)):
        row = rows[index]
        before = dot(row, row)
        for earlier in range(index):
            overlap = dot(row, rows[earlier])
            for lane in range(len(row)):
                row[lane] -= overlap * rows[earlier, lane]
        left = dot(row, row)
        scale = 1.0 / math.sqrt(left) if left > 1e-12 * before else 0.0
        for lane in range(len(row)):
            row[lane] *= scale


@inner_loop
def regress_prices(tape: Tape, regression: Regression, part: float) -> None:
    """Move the slope of each kept share `part` of the way to what the present foretells."""
    piles, periods, _, lanes = regression.basis.shape
    price, foretold = regression.scratch[0], regression.scratch[1]
    for pile in range(piles):
        for period in range(periods):
            held = tape.values[regression.piles[pile, 0], period * lanes :]
            slope = tape.adjoints[regression.piles[pile, 1], period * lanes :]
            for lane in range(lanes):
                price[lane], foretold[lane] = slope[lane] / held[lane] if held[lane] > 0.0 else 0.0, 0.0
            for number in range(_REGRESSORS):
                regressor = regression.basis[pile, period, number]
                weight = dot(regressor, price)
                for lane in range(lanes):
                    foretold[lane] += weight * regressor[lane]
            for lane in range(lanes):
                slope[lane] += part * (foretold[lane] * held[lane] - slope[lane])


@inner_loop
def draw_together(rows: Floats, lanes: int, periods: int, part: float) -> None:
    """In the first `periods` of [row, column], move each lane `part` of the way to the mean over the lanes."""
    for row in range(len(rows)):
        for period in range(periods):
            own = rows[row, period * lanes : (period + 1) * lanes]
            mean = own.sum() / lanes
            for lane in range(lanes):
                own[lane] = (1.0 - part) * own[lane] + part * mean
