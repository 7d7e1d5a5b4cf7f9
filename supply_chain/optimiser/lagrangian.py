"""The augmented Lagrangian, which smooths the corner in each limit's cost so that a slope can be followed.

The exact cost, unit penalty x miss, has a corner at the bound, and the unit penalty is often hundreds of times
what the limit is worth at the margin. The smooth cost is

    max over 0 <= y <= unit penalty of   y miss - (y - multiplier)^2 / (2 stiffness)

The multiplier follows y, so the best plan of the smooth cost tends to the best plan of the exact one.

A limit on a blend is missed as badly by one tonne as by a full feed, and not at all by none. The smooth cost
weighs its miss by the tonnes, which makes it nearly linear in the flows and lets "send nothing" be found
by the slope. The cap on y is divided by that weight, so a miss worth paying for costs its true penalty.
"""

import math

from supply_chain.arrays import Floats
from supply_chain.chain.tape import BOUND, KIND, ON_BLEND, QUANTITY, TONNES, UNIT_PENALTY, Tape
from supply_chain.kernels.compiling import inner_loop
from supply_chain.optimiser.scaling import ConstraintScales

_FOLLOW = 0.1  # of the way to y, in a step: a multiplier must be slower than the shares, or both swing
_FADE = 20.0  # a curved cost on a blend fades out below a twentieth of the usual tonnes
_LEAST_MISS = 1e-3  # in spreads; a concave cost is infinitely steep at no miss
_LEAST_WEIGHT = 1e-12


@inner_loop
def seed_adjoints(
    tape: Tape, scales: ConstraintScales, multipliers: Floats, penalty_factor: float, margin: float
) -> None:
    """Add the smooth costs' slopes to the adjoints, and move `multipliers`, [limit, column], toward y."""
    values = tape.values
    for limit in range(len(tape.limits)):
        rows, sense, exponent = tape.limits[limit], tape.senses[limit, 0], tape.senses[limit, 1]
        quantity, to_quantity = values[rows[QUANTITY]], tape.adjoints[rows[QUANTITY]]
        tonnes, to_tonnes = values[rows[TONNES]], tape.adjoints[rows[TONNES]]
        bound, unit_penalty = values[rows[BOUND]], values[rows[UNIT_PENALTY]]
        multiplier, stiffness = multipliers[limit], scales.stiffness[limit] * penalty_factor
        inward, per_tonne = margin * scales.spreads[limit], 1.0 / scales.usual_tonnes[limit]
        if exponent > 1.0:  # no corner to smooth
            for i in range(len(quantity)):
                miss = sense * (quantity[i] - bound[i])
                if miss > 0.0:
                    cost, fade = unit_penalty[i] * math.pow(miss, exponent), 1.0
                    if rows[KIND] == ON_BLEND and _FADE * per_tonne * tonnes[i] < 1.0:
                        fade = _FADE * per_tonne * tonnes[i]
                        to_tonnes[i] -= cost * _FADE * per_tonne
                    to_quantity[i] -= sense * fade * exponent * cost / miss
        elif exponent < 1.0 or rows[KIND] == ON_BLEND:
            weighed = 1.0 if rows[KIND] == ON_BLEND else 0.0
            for i in range(len(quantity)):
                miss = sense * (quantity[i] - bound[i]) + inward
                weight = max(tonnes[i] * per_tonne, _LEAST_WEIGHT) if weighed else 1.0
                cap, lightness = unit_penalty[i], 1.0 / weight
                if exponent < 1.0:
                    cap *= exponent * math.pow(max(miss, _LEAST_MISS * scales.spreads[limit]), exponent - 1.0)
                y = min(max(multiplier[i] + stiffness * miss * weight, 0.0), cap * lightness)
                to_quantity[i] -= sense * y * weight
                to_tonnes[i] -= weighed * y * (y - multiplier[i]) * lightness * (per_tonne / stiffness)
                multiplier[i] += _FOLLOW * (y - multiplier[i])
        else:
            for i in range(len(quantity)):
                miss = sense * (quantity[i] - bound[i]) + inward
                y = min(max(multiplier[i] + stiffness * miss, 0.0), unit_penalty[i])
                to_quantity[i] -= sense * y
                multiplier[i] += _FOLLOW * (y - multiplier[i])
