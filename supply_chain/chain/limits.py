"""What missing the targets costs: exactly, and rounded so that a slope can be followed.

A limit is one side of a target. Its exact cost, price x miss, has a corner at the bound, and the price is
often hundreds of times what the limit is worth at the margin. The rounded cost is the augmented Lagrangian

    max over 0 <= y <= price of   y miss - (y - multiplier)^2 / (2 stiffness)

The multiplier follows y, so the best plan of the rounded cost tends to the best plan of the exact one.

A limit on a blend is missed as badly by one tonne as by a full feed, and not at all by none. Rounding
weighs its miss by the tonnes, which makes it nearly linear in the flows and lets "send nothing" be found
by the slope. The cap on y is divided by that weight, so a miss worth paying for costs its true price.
"""

import math

from supply_chain.chain.tape import ALWAYS, ON_BLEND, Lagrangian, Tape
from supply_chain.kernels.compiling import inner_loop
from supply_chain.model.model import EMPTY_TONNES

_LEAST_WEIGHT = 1e-12
_FADE = 20.0  # a curved cost on a blend fades out below a twentieth of the usual tonnes


@inner_loop
def charge(tape: Tape) -> None:
    """Put the exact penalties in their register."""
    values, penalty = tape.values, tape.values[tape.npv + 1]
    penalty[:] = 0.0
    for limit in range(len(tape.limits)):
        rows, sense, exponent = tape.limits[limit], tape.senses[limit, 0], tape.senses[limit, 1]
        quantity, tonnes, bound, price = values[rows[0]], values[rows[1]], values[rows[2]], values[rows[3]]
        least = -math.inf if rows[4] == ALWAYS else EMPTY_TONNES
        if exponent == 1.0:
            for i in range(len(penalty)):
                cost = price[i] * max(sense * (quantity[i] - bound[i]), 0.0)
                penalty[i] += cost if tonnes[i] >= least else 0.0
        else:
            for i in range(len(penalty)):
                miss = sense * (quantity[i] - bound[i])
                if miss > 0.0 and tonnes[i] >= least:
                    penalty[i] += price[i] * math.pow(miss, exponent)


@inner_loop
def seed_adjoints(tape: Tape, lagrangian: Lagrangian, firmness: float, margin: float, follow: float) -> None:
    """Add the rounded costs' slopes to the adjoints, and move each multiplier `follow` of the way to y.

    `firmness` scales the stiffness. `margin` moves each bound inward, as a part of the quantity's spread.
    """
    values = tape.values
    for limit in range(len(tape.limits)):
        rows, sense, exponent = tape.limits[limit], tape.senses[limit, 0], tape.senses[limit, 1]
        quantity, tonnes, bound, price = values[rows[0]], values[rows[1]], values[rows[2]], values[rows[3]]
        to_quantity, to_tonnes = tape.adjoints[rows[0]], tape.adjoints[rows[1]]
        multiplier, stiffness = lagrangian.multipliers[limit], lagrangian.stiffness[limit] * firmness
        inward, per_tonne = margin * lagrangian.spreads[limit], 1.0 / lagrangian.usual_tonnes[limit]
        if exponent > 1.0:  # no corner to round
            for i in range(len(quantity)):
                miss = sense * (quantity[i] - bound[i])
                if miss > 0.0:
                    cost, fade = price[i] * math.pow(miss, exponent), 1.0
                    if rows[4] == ON_BLEND and _FADE * per_tonne * tonnes[i] < 1.0:
                        fade = _FADE * per_tonne * tonnes[i]
                        to_tonnes[i] -= cost * _FADE * per_tonne
                    to_quantity[i] -= sense * fade * exponent * cost / miss
        elif exponent < 1.0 or rows[4] == ON_BLEND:
            weighed = 1.0 if rows[4] == ON_BLEND else 0.0
            for i in range(len(quantity)):
                miss = sense * (quantity[i] - bound[i]) + inward
                weight = max(tonnes[i] * per_tonne, _LEAST_WEIGHT) if weighed else 1.0
                cap, lightness = price[i], 1.0 / weight
                if exponent < 1.0:
                    cap *= exponent * math.pow(max(miss, 1e-3 * lagrangian.spreads[limit]), exponent - 1.0)
                y = min(max(multiplier[i] + stiffness * miss * weight, 0.0), cap * lightness)
                to_quantity[i] -= sense * y * weight
                to_tonnes[i] -= weighed * y * (y - multiplier[i]) * lightness * (per_tonne / stiffness)
                multiplier[i] += follow * (y - multiplier[i])
        else:
            for i in range(len(quantity)):
                miss = sense * (quantity[i] - bound[i]) + inward
                y = min(max(multiplier[i] + stiffness * miss, 0.0), price[i])
                to_quantity[i] -= sense * y
                multiplier[i] += follow * (y - multiplier[i])
