"""How far the loads that are still to come may move each switch from where a re-plan aims it.

A re-plan sends fractions of each cluster's expected tonnes. The mine digs whole loads, in clusters of their own
choosing, and a switch that they carry a hair past its edge loses its whole jump.
"""

import numpy as np

from supply_chain.arrays import Floats, ratio
from supply_chain.chain.passes import backward, clear_adjoints, forward
from supply_chain.chain.tape import EARN
from supply_chain.optimiser.ascent import NEARLY_NOTHING, TRACE, Optimiser


def scatter(optimiser: Optimiser, load_tonnes: float) -> Floats:
    """[switch]: the standard deviation of today's gap, if each cluster's loads come as a Poisson process.

    It overwrites the chain's prices.
    """
    tape, cells, found = optimiser.chain.tape, optimiser.cells, []
    bare = tape._replace(code=tape.code[tape.code[:, 0] != EARN], beyond=np.zeros_like(tape.beyond))
    loads = cells.content[:, 0].mean(axis=-1) / load_tonnes
    optimiser.deliver()
    with optimiser.holds.forced():
        forward(bare, NEARLY_NOTHING, TRACE)
        for gap in optimiser.holds.switches.gap:
            clear_adjoints(bare)
            bare.adjoints[gap, : tape.lanes] = 1.0
            backward(bare, NEARLY_NOTHING, TRACE)
            moved = optimiser.worth() + cells.cost  # [option, cell]: by the whole cell
            found.append(np.sqrt(ratio(optimiser.split * moved**2, loads).sum()))
    return np.array(found)
