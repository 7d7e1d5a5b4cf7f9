"""Capacities, exactly: how far a chain is past them, and the repair that brings its shares back within them.

The optimiser only prices a capacity, so it may end a little past one. The repair is a projection onto one passed
capacity at a time, by Polyak's step: as far down the slope as would just clear the capacity, if all were linear.
"""

from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.chain import Chain
from supply_chain.chain.passes import backward, clear_adjoints, forward
from supply_chain.chain.tape import BOUND, QUANTITY, Tape
from supply_chain.kernels.compiling import inner_loop
from supply_chain.model.capacity import ROUNDING
from supply_chain.model.model import EMPTY_TONNES

_TRIES = 60
# After so many, another capacity is undoing each change to the latest decision, so the earlier ones take turns.
_TRIES_AT_THE_LATEST = 45
_FIRST_EVENNESS = 1e-3  # the weight that an unused route has for taking the excess. Each try doubles it
_SAME_SLOPE = 1e-9  # of the largest: slopes that differ by less are equal


class Repair(NamedTuple):
    """For a chain of one lane."""

    tape: Tape  # see `Chain.bare_tape`
    capacities: Ints  # [capacity, 5]: their rows of the tape's limits
    senders: Ints
    shares: Floats  # [route, period]: a view of the chain's
    is_open: Floats  # [route, period]
    patience: Ints  # [capacity, period]: the tries that it gets
    tries: Ints  # [capacity, period]

    @classmethod
    def of(cls, chain: Chain) -> "Repair":
        program, tape, periods = chain.program, chain.tape, len(chain.npv)
        # Where two capacities cannot both hold, the one given up first stays passed. That should be the later
        # one, which may yet be saved; and else a stockpile's, since it is easier to heap than to overfeed.
        is_plant = np.array(
            [not program.model.locations[capacity.location].stockpile for capacity in program.capacities]
        )
        patience = _TRIES + 2 * is_plant.astype(int)[:, None] + 4 * np.arange(periods)[::-1]
        return cls(
            chain.bare_tape(),
            program.limit_rows[program.first_capacity :],
            program.senders,
            tape.values[program.first_share : program.npv],
            chain.open.reshape(-1, periods),
            patience,
            np.zeros_like(patience),
        )


def excess(chain: Chain) -> Floats:
    """[capacity, period, lane]: how far past each capacity a chain that has run is, in the capacity's own quantity."""
    rows = chain.program.limit_rows[chain.program.first_capacity :]
    quantity, bound = chain.registers[rows[:, QUANTITY]], chain.registers[rows[:, BOUND]]
    return np.where(quantity > bound * (1 + 10 * ROUNDING) + EMPTY_TONNES, quantity - bound, 0.0)


@inner_loop
def holds(repair: Repair) -> bool:
    """Run the chain, and tell whether it is within every capacity."""
    repair.tries[:] = 0
    return _first_passed(repair)[0] < 0


@inner_loop
def repair_shares(repair: Repair) -> bool:
    """Change the shares until no capacity is passed, and tell whether that was possible. Leaves the chain run."""
    tape, possible = repair.tape, True
    repair.tries[:] = 0
    capacity, period = _first_passed(repair)
    while capacity >= 0:
        rows = repair.capacities[capacity]
        over = tape.values[rows[QUANTITY], period] - tape.values[rows[BOUND], period]
        clear_adjoints(tape)
        tape.adjoints[rows[QUANTITY], period] = 1.0
        backward(tape, EMPTY_TONNES, 0.0)
        moved, evenness = False, min(_FIRST_EVENNESS * 2.0 ** repair.tries[capacity, period], 1.0)
        skipped = max(repair.tries[capacity, period] - _TRIES_AT_THE_LATEST, 0)
        for back in range(period + 1):  # the latest decision that bears on it disturbs the least
            if not moved:
                moved = _step(repair, period - (back + skipped) % (period + 1), over, evenness)
        repair.tries[capacity, period] += 1 if moved else repair.patience[capacity, period]
        possible &= repair.tries[capacity, period] < repair.patience[capacity, period]
        capacity, period = _first_passed(repair)
    return possible


@inner_loop
def _first_passed(repair: Repair) -> tuple[int, int]:
    """The earliest (capacity, period) that is passed and has tries left, or (-1, -1)."""
    values = repair.tape.values
    forward(repair.tape, EMPTY_TONNES, 0.0)
    for period in range(values.shape[1]):
        for capacity in range(len(repair.capacities)):
            rows = repair.capacities[capacity]
            most = values[rows[BOUND], period] * (1.0 + ROUNDING) + ROUNDING
            if (
                values[rows[QUANTITY], period] > most
                and repair.tries[capacity, period] < repair.patience[capacity, period]
            ):
                return capacity, period
    return -1, -1


@inner_loop
def _step(repair: Repair, period: int, over: float, evenness: float) -> bool:
    """Take the same part from every route that feeds the capacity, so that the blend there stays as it was."""
    first_share = repair.tape.npv - len(repair.is_open)
    shares, slopes = repair.shares[:, period], repair.tape.adjoints[first_share:, period]
    is_open, relief = repair.is_open[:, period], 0.0
    for sender in repair.senders:
        least, spread = _range(slopes, is_open, sender)
        for route in range(sender[0], sender[1] if spread > 0.0 else 0):
            if is_open[route] and slopes[route] - least > _SAME_SLOPE * spread:
                relief += shares[route] * (slopes[route] - least) ** 2 / spread
    if not relief > ROUNDING * over:
        return False
    part = min(over / relief, 1.0)
    for sender in repair.senders:
        least, spread = _range(slopes, is_open, sender)
        freed, weight = 0.0, 0.0
        for route in range(sender[0], sender[1] if spread > 0.0 else 0):
            if is_open[route] and slopes[route] - least > _SAME_SLOPE * spread:
                taken = shares[route] * part * (slopes[route] - least) / spread
                shares[route], freed = max(shares[route] - taken, 0.0), freed + taken
            elif is_open[route]:
                weight += shares[route] + evenness
        for route in range(sender[0], sender[1] if freed > 0.0 else 0):
            if is_open[route] and slopes[route] - least <= _SAME_SLOPE * spread:
                shares[route] += freed * (shares[route] + evenness) / weight
    return True


@inner_loop
def _range(slopes: Floats, is_open: Floats, sender: Ints) -> tuple[float, float]:
    """The least slope among a sender's open routes, and how far the greatest is above it."""
    least, most = np.inf, -np.inf
    for route in range(sender[0], sender[1]):
        if is_open[route]:
            least, most = min(least, slopes[route]), max(most, slopes[route])
    return least, (most - least if most - least > _SAME_SLOPE * abs(most) else 0.0)
