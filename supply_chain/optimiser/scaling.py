"""Constraint scaling: the sizes of things in one complex, which free the optimiser from its units."""

from typing import NamedTuple

from supply_chain.arrays import Floats


class ConstraintScales(NamedTuple):
    """Each is [limit]. The trainer measures them, and a policy file keeps them under these names."""

    stiffness: Floats  # the augmented Lagrangian's, at a penalty factor of 1: money per squared unit of miss
    spreads: Floats  # how much the quantity varies between plans
    usual_tonnes: Floats  # at its location
