"""Read off a chain that has run: by how much each limit is missed, and at what cost."""

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.chain.chain import Chain
from supply_chain.chain.tape import ALWAYS, BOUND, QUANTITY, TONNES, UNIT_PENALTY
from supply_chain.model.model import EMPTY_TONNES


def counted(chain: Chain) -> Flags:
    """[limit, period, lane]: whether the limit applies."""
    flags = chain.registers[chain.program.limit_rows[:, TONNES]] >= EMPTY_TONNES
    for row, limit in zip(flags, chain.program.limits, strict=True):
        row[:] = (row | (limit.kind == ALWAYS)) & limit.counted[chain.window, None]
    return flags


def misses(chain: Chain) -> Floats:
    """[limit, period, lane], in the quantity's units. 0 where it is met, or does not apply."""
    rows, sense = chain.program.limit_rows, chain.tape.senses[:, 0, None, None]
    return np.asarray(
        np.maximum(sense * (chain.registers[rows[:, QUANTITY]] - chain.registers[rows[:, BOUND]]), 0)
        * counted(chain)
    )


def costs(chain: Chain) -> Floats:
    """[limit, period, lane]: the discounted penalties."""
    return (
        chain.registers[chain.program.limit_rows[:, UNIT_PENALTY]]
        * misses(chain) ** chain.tape.senses[:, 1, None, None]
    )
