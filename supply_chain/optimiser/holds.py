"""Holding switches: how a gradient method keeps to one side of a jump in value.

A fixed cost, a minimum run and a price band are all tests in a formula. A test has no slope, so an ascent neither
seeks its good side nor stays there. A hold forces the test's outcome, so that the slopes are those of that side, and
adds the limit that makes the outcome true. `regime.py` chooses the holds.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.chain.chain import Chain
from supply_chain.chain.program import Switches
from supply_chain.chain.tape import BOUND, UNIT_PENALTY
from supply_chain.optimiser.scaling import IDLE_SIDE, SPREAD, STIFFNESS, ConstraintScales

# A hold's price, in a period's money for each spread. One that costs more than that to keep is not worth keeping.
_FIRM = 10.0
_IDLE = 100.0  # likewise, where nothing must be sent: above the worth of the richest block
# In spreads: a hold that is missed by less counts as kept, since landing it would cost no more than its multiplier.
_TOLERANCE = 0.1
_IDLE_TOLERANCE = 1e-6  # above the trace that the search sends everywhere, and far below one load


class Holds:
    """One chain's.

    Attributes:
        regime: [switch, period] over the chain's window: 1 or -1 for the side that is held, or else 0.
        tape: The chain's, with a limit more for each switch.
        scales: Of that tape's limits.
        further: [switch]: how much more each is kept clear by in the first period, from the next `set` on.
    """

    def __init__(self, chain: Chain, scales: ConstraintScales, clearance: float = 0.0) -> None:
        """`clearance` is in spreads: how far from its edge a switch is held, so that rounding does not cross it."""
        count, tape = len(scales.switches), chain.tape
        self._chain, self._sizes, self._clearance = chain, scales.switches, clearance
        self.switches = Switches._make(one[:count] for one in chain.program.switches)
        self.regime = chain.program.regime[:count, chain.window].copy()
        self.tape, self.scales, self.further = tape, scales, np.zeros(count)
        if count:
            senses = np.vstack([tape.senses, np.tile([-1.0, 1.0], (count, 1))])
            self.tape = tape._replace(limits=np.vstack([tape.limits, self.switches.holds]), senses=senses)
            both = zip(scales[:3], scales.switches.T, strict=False)
            self.scales = ConstraintScales._make([*map(np.concatenate, both), *scales[3:]])
            self.set(self.regime)

    @property
    def idle(self) -> Flags:
        """[switch, period]: the holds that are kept only by sending nothing."""
        return np.asarray((self.regime != 0) & (self.regime == self._sizes[:, IDLE_SIDE, None]))

    @property
    def prices(self) -> Floats:
        """[switch, period]: what a unit of gap on the wrong side costs the search."""
        firmness = np.where(self.idle, _IDLE, _FIRM) * np.abs(self.regime)
        return np.asarray(firmness * (self._sizes[:, STIFFNESS] * self._sizes[:, SPREAD])[:, None])

    def set(self, regime: Floats) -> None:
        self.regime, rows, registers = regime.copy(), self.switches.holds, self._chain.registers
        registers[rows[:, UNIT_PENALTY]] = self.prices[..., None]
        clear = np.repeat(self._clearance * self._sizes[:, SPREAD, None], regime.shape[1], axis=1)
        clear[:, 0] += self.further
        registers[rows[:, BOUND]] = (clear * ~self.idle)[..., None]

    @contextmanager
    def forced(self, sides: Floats | None = None) -> Iterator[None]:
        """Within it the chain's tests give `sides`, [switch, period, lane], or else the regime's."""
        self._chain.registers[self.switches.side] = self.regime[..., None] if sides is None else sides
        try:
            yield
        finally:
            self._chain.registers[self.switches.side] = 0.0

    def broken(self) -> Flags:
        """[switch, period, lane]: the holds that the chain is on the wrong side of. It runs the chain."""
        with self.forced():
            self._chain.run()
        gaps = self._chain.registers[self.switches.gap] * self.regime[..., None]
        tolerance = np.where(self.idle, _IDLE_TOLERANCE, _TOLERANCE) * self._sizes[:, SPREAD, None]
        return gaps < -tolerance[..., None]

    def kept(self) -> Floats:
        """[switch, period, lane]: the regime, but for where it is broken."""
        return self.regime[..., None] * ~self.broken()
