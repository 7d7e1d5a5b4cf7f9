"""A model's targets and capacities, as limits: each is one bound on one quantity at one location."""

from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.chain.tape import ALWAYS, ON_BLEND, UNLESS_EMPTY
from supply_chain.expressions.tree import fold_case
from supply_chain.model.model import Model


class Limit(NamedTuple):
    """One side of a target, or a wall: a capacity or a life capacity."""

    location: str
    name: str
    side: str  # min or max
    bound: Floats  # [period]
    unit_penalty: Floats  # [period], discounted, and 0 where it does not count
    counted: Flags  # [period]
    exponent: float = 1.0
    kind: int = ALWAYS  # or UNLESS_EMPTY or ON_BLEND
    over_life: bool = False  # whether it bounds the sum of all that has arrived so far


def counted_periods(model: Model, name: str) -> Flags:
    """[period]: whether the location's value and targets count."""
    location = model.locations[name]
    return location.open.flags(model.periods) | location.stockpile


def properties_in_order(model: Model, name: str) -> list[tuple[str, tuple[str, ...]]]:
    """Each property after those that it reads, with the names that it reads."""
    reads = {fold_case(key): formula.names for key, formula in model.locations[name].properties.items()}
    return [(key, reads[key]) for key in TopologicalSorter(reads).static_order() if key in reads]


def targets_of(model: Model, name: str) -> Iterator[Limit]:
    given, grades = model.known_everywhere(), set(map(fold_case, model.grades))
    roots: dict[str, set[str]] = {}
    for key, reads in properties_in_order(model, name):
        roots[key] = {root for read in reads if read not in given for root in roots.get(read, {read})}
    counted = counted_periods(model, name)
    for key, target in model.locations[name].targets.items():
        own = roots.get(fold_case(key), {fold_case(key)})
        kind = ALWAYS if not own & grades else ON_BLEND if own <= grades else UNLESS_EMPTY
        for side, bound, price in (
            ("min", target.min, target.penalty.under),
            ("max", target.max, target.penalty.over),
        ):
            if bound is not None and price is not None:
                prices = price * counted * model.discounts(target.discount)
                yield Limit(name, key, side, model.series(bound), prices, counted, target.exponent, kind)


def walls_of(model: Model, name: str) -> Iterator[Limit]:
    location, counted = model.locations[name], counted_periods(model, name)
    for key, size in location.capacity.items():
        yield Limit(name, key, "max", model.series(size), np.zeros(model.periods), counted)
    for key, size in location.life_capacity.items():
        # What has arrived stays, so a lower figure in a later period bounds the earlier ones too.
        bound = np.minimum.accumulate(model.series(size)[::-1])[::-1].copy()
        always = np.ones(model.periods, bool)
        yield Limit(name, key, "max", bound, np.zeros(model.periods), always, over_life=True)
