"""A model's targets and capacities, as limits: each is one bound on one quantity or property."""

from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.chain.tape import ALWAYS, ON_BLEND, UNLESS_EMPTY
from supply_chain.expressions.tree import fold_case
from supply_chain.model.location import SITE, Location, Site
from supply_chain.model.model import Model

_UNSET = np.zeros(0)


class Limit(NamedTuple):
    """One side of a target, or a capacity: a capacity or a life capacity."""

    location: str  # or SITE
    places: tuple[str, ...]  # the locations that it reads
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


def properties_in_order(account: Location | Site) -> list[tuple[str, tuple[str, ...]]]:
    """Each property after those that it reads, with the names that it reads."""
    reads = {fold_case(key): formula.names for key, formula in account.properties.items()}
    return [(key, reads[key]) for key in TopologicalSorter(reads).static_order() if key in reads]


def targets_of(model: Model, name: str) -> Iterator[Limit]:
    location, counted = model.locations[name], counted_periods(model, name)
    for key in location.targets:
        kind = _kind(model, _roots(model, location, key))
        yield from _sides(model, location, Limit(name, (name,), key, "", _UNSET, _UNSET, counted, kind=kind))


def site_targets_of(model: Model) -> Iterator[Limit]:
    for key in model.site.targets:
        roots, places = set(), {}
        for name, own in sorted(model.site_names[root] for root in _roots(model, model.site, key)):
            if name in model.locations:
                roots |= _roots(model, model.locations[name], own)
                places[name] = True
            else:
                roots.add(own)
        always, kind = np.ones(model.periods, bool), _kind(model, roots)
        yield from _sides(
            model, model.site, Limit(SITE, tuple(places), key, "", _UNSET, _UNSET, always, kind=kind)
        )


def _roots(model: Model, account: Location | Site, name: str) -> set[str]:
    """What a name is worked out from, but for properties and parameters."""
    given, roots = model.known_everywhere(), dict[str, set[str]]()
    for key, reads in properties_in_order(account):
        roots[key] = {root for read in reads if read not in given for root in roots.get(read, {read})}
    return roots.get(fold_case(name), {fold_case(name)})


def _kind(model: Model, roots: set[str]) -> int:
    grades = set(map(fold_case, model.grades))
    return ALWAYS if not roots & grades else ON_BLEND if roots <= grades else UNLESS_EMPTY


def _sides(model: Model, account: Location | Site, limit: Limit) -> Iterator[Limit]:
    target = account.targets[limit.name]
    for side, bound, price in (
        ("min", target.min, target.penalty.under),
        ("max", target.max, target.penalty.over),
    ):
        if bound is not None and price is not None:
            prices = price * limit.counted * model.discounts(target.discount)
            yield limit._replace(
                side=side, bound=model.series(bound), unit_penalty=prices, exponent=target.exponent
            )


def capacities_of(model: Model, name: str) -> Iterator[Limit]:
    location, counted = model.locations[name], counted_periods(model, name)
    for key, size in location.capacity.items():
        yield Limit(name, (name,), key, "max", model.series(size), np.zeros(model.periods), counted)
    for key, size in location.life_capacity.items():
        # What has arrived stays, so a lower figure in a later period bounds the earlier ones too.
        bound = np.minimum.accumulate(model.series(size)[::-1])[::-1].copy()
        always = np.ones(model.periods, bool)
        yield Limit(name, (name,), key, "max", bound, np.zeros(model.periods), always, over_life=True)
