"""Tune a chain's shares with the adjoint, for whatever arrivals it holds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.chain import Chain
from supply_chain.chain.limits import seed_adjoints
from supply_chain.chain.passes import backward, clear_adjoints, forward
from supply_chain.chain.tape import Lagrangian, Tape
from supply_chain.kernels.compiling import inner_loop
from supply_chain.optimiser.adam import Moments, ascend, stride
from supply_chain.optimiser.non_anticipativity import Regression, regress_prices, renew_basis

TRACE = 1e-9
_NEARLY_NOTHING = 1e-100
_FOLLOW = 0.1  # how fast the multipliers move
_STEPS_BETWEEN_LOOKS = 4


class Pace(NamedTuple):
    """How one step is taken."""

    rate: float  # about how far a share moves
    firmness: float  # multiplies the limits' stiffness
    margin: float  # how far inside its bounds to aim, in spreads
    pull: float = 0.0  # how far each lane's shares are drawn to their mean over the lanes
    non_anticipativity: float = 0.0  # from 0 to 1: see `blinding.py`


def gliding(steps: int, start: Pace, end: Pace) -> Floats:
    """[step, field]: from one pace to another by equal ratios, or by equal amounts where one end is 0."""
    fields = [
        (np.geomspace if a * b > 0 else np.linspace)(a, b, steps) for a, b in zip(start, end, strict=True)
    ]
    return np.stack(fields, axis=1)


@dataclass(frozen=True)
class ConstraintScales:
    """The sizes of things in one complex, which free the search from its units."""

    stiffness: Floats  # [limit]
    spreads: Floats  # [limit]: how much each quantity varies between plans
    usual_tonnes: Floats  # [limit]: at its location


class _Choices(NamedTuple):
    senders: Ints
    is_open: Floats  # [route, column]
    first_share: int
    shared: int  # so many of the first periods take one decision for all lanes
    regression: Regression


class Tuner:
    """Keeps the multipliers and running means between calls, so that the arrivals may change in between."""

    def __init__(self, chain: Chain, scales: ConstraintScales, shared_periods: int = 0) -> None:
        program, columns = chain.program, chain.npv.size
        self.chain = chain
        self.multipliers = np.zeros((len(program.limits), columns))
        self._rounding = Lagrangian(self.multipliers, scales.stiffness, scales.spreads, scales.usual_tonnes)
        is_open = chain.open.reshape(-1, columns)
        self._choices = _Choices(
            program.senders, is_open, program.first_share, shared_periods, Regression.of(chain)
        )
        self._moments = Moments.at_rest(len(program.routes), columns)
        self._taken = 0

    def tune(self, paces: Floats) -> None:
        """Take one step for each row of `paces`. The chain's prices are then those before the last step."""
        _tune(self.chain.tape, self._rounding, self._choices, self._moments, paces, self._taken)
        self._taken += len(paces)


@inner_loop
def _tune(
    tape: Tape, lagrangian: Lagrangian, choices: _Choices, moments: Moments, paces: Floats, taken: int
) -> None:
    rows = slice(choices.first_share, tape.npv)
    shares, slopes = tape.values[rows], tape.adjoints[rows]
    periods = shares.shape[1] // tape.lanes
    for step in range(len(paces)):
        pace = paces[step]
        forward(tape, _NEARLY_NOTHING, TRACE)
        clear_adjoints(tape)
        seed_adjoints(tape, lagrangian, pace[1], pace[2], _FOLLOW)
        backward(tape, _NEARLY_NOTHING, TRACE)
        if pace[4] > 0.0:
            if (taken + step) % _STEPS_BETWEEN_LOOKS == 0:
                renew_basis(tape, choices.regression)
            regress_prices(tape, choices.regression, pace[4])
        _draw_together(slopes, tape.lanes, choices.shared, 1.0)
        for sender in choices.senders:
            ascend(
                shares, slopes, choices.is_open, moments, sender[0], sender[1], stride(pace[0], taken + step)
            )
        if pace[3] > 0.0:
            _draw_together(shares, tape.lanes, periods, pace[3])


@inner_loop
def _draw_together(rows: Floats, lanes: int, periods: int, part: float) -> None:
    for row in range(len(rows)):
        for period in range(periods):
            own, mean = rows[row, period * lanes : (period + 1) * lanes], 0.0
            for lane in range(lanes):
                mean += own[lane]
            for lane in range(lanes):
                own[lane] = (1.0 - part) * own[lane] + part * mean / lanes
