"""About the most that is worth sending down each route in a period, whatever its sender holds."""

import numpy as np

from supply_chain.arrays import Floats, ratio
from supply_chain.chain.program import Program
from supply_chain.chain.tape import ALWAYS
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import Survey

_GENEROUS = 8.0  # times what a destination takes, so that a pile of ordinary size steps in plain shares
_LEAST_DOSE = 0.01  # of a feed, for an additive that brings a grade which the mines lack
_HEADROOM = 2.0  # times what a plan for the mean ground sends, since single scenarios need more
_LEAST_USE = 0.01  # of the first guess, for a route which that plan leaves unused


def route_tonnes(program: Program, survey: Survey, mined: Floats) -> Floats:
    """[route], or 0 for what is kept. `mined` is [quantity]: what the mines bring in a usual period."""
    model, found = program.model, []
    blends = len(program.regime) or any(limit.kind != ALWAYS for limit in program.limits)
    stocks = dict(zip(model.locations, survey.stock, strict=True))
    for route in program.routes:
        content = model.tonne_of(route.source) if route.bought else stocks[route.source]
        dose = _dose(content, mined, len(model.grades)) if blends and content[0] > 0 else 1.0
        found.append(0.0 if route.keeps else _GENEROUS * dose * _intake(program, route.destination, mined[0]))
    likely = np.array(found)
    if program.route_use is None:
        return likely
    return np.clip(_HEADROOM * program.route_use, _LEAST_USE * likely, likely)


def _intake(program: Program, location: str, mined: float) -> float:
    """What the mines bring, or more if it must be fed more, or less if it cannot take that."""
    own = [
        limit
        for limit in program.limits
        if limit.location == location
        and fold_case(limit.name) in ("tonnes", "received")
        and limit.bound.max() > 0
    ]
    least = max([mined, *(limit.bound.max() for limit in own if limit.side == "min")]) or 1.0
    return float(min([least, *(limit.bound.max() for limit in own if limit.side == "max")]))


def _dose(content: Floats, mined: Floats, grades: int) -> float:
    """The part of a feed at which this material changes one of the mines' grades by as much as that grade is."""
    own, usual = (ratio(one[1 : 1 + grades], one[:1]) for one in (content, mined))
    return float(max(ratio(np.abs(usual), np.abs(own - usual), 1.0).min(initial=1.0), _LEAST_DOSE))
