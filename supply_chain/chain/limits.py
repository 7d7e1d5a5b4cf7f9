"""What missing the targets costs, exactly. A limit is one side of a target."""

import math

from supply_chain.chain.tape import ALWAYS, BOUND, KIND, QUANTITY, TONNES, UNIT_PENALTY, Tape
from supply_chain.kernels.compiling import inner_loop
from supply_chain.model.model import EMPTY_TONNES


@inner_loop
def charge(tape: Tape) -> None:
    """Put the exact penalties in their register."""
    values, penalty = tape.values, tape.values[tape.npv + 1]
    penalty[:] = 0.0
    for limit in range(len(tape.limits)):
        rows, sense, exponent = tape.limits[limit], tape.senses[limit, 0], tape.senses[limit, 1]
        quantity, tonnes = values[rows[QUANTITY]], values[rows[TONNES]]
        bound, unit_penalty = values[rows[BOUND]], values[rows[UNIT_PENALTY]]
        least = -math.inf if rows[KIND] == ALWAYS else EMPTY_TONNES
        if exponent == 1.0:
            for i in range(len(penalty)):
                cost = unit_penalty[i] * max(sense * (quantity[i] - bound[i]), 0.0)
                penalty[i] += cost if tonnes[i] >= least else 0.0
        else:
            for i in range(len(penalty)):
                miss = sense * (quantity[i] - bound[i])
                if miss > 0.0 and tonnes[i] >= least:
                    penalty[i] += unit_penalty[i] * math.pow(miss, exponent)
