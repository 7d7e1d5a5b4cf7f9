"""Scaling: the sizes of things in one complex, which free the optimiser from its units."""

from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats

# The columns of `ConstraintScales.switches`. The first three are as for a limit, on the switch's gap.
STIFFNESS, SPREAD, USUAL_TONNES = range(3)
IDLE_SIDE = 3  # the side that is reached only by sending nothing, as in `tonnes > 0`; 0 if neither is


class ConstraintScales(NamedTuple):
    """The trainer measures them, and a policy file keeps them under these names.

    The first three are [limit]. The last two are empty in a policy that was trained without them.
    """

    stiffness: Floats  # the augmented Lagrangian's, at a penalty factor of 1: money per squared unit of miss
    spreads: Floats  # how much the quantity varies between plans
    usual_tonnes: Floats  # at its location
    route_tonnes: Floats = np.zeros(0)  # [route]: about the most that is worth sending; see `reach.py`
    switches: Floats = np.zeros((0, 4))  # [switch, 4]

    def arrays(self) -> dict[str, Floats]:
        """Those that a file keeps."""
        return {
            name: one for name, one in self._asdict().items() if len(one) or name not in self._field_defaults
        }
