"""A model's targets and capacities, as limits: each is one bound on one quantity or property."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.chain.tape import ALWAYS, ON_BLEND, UNLESS_EMPTY
from supply_chain.model.capacity import LIFE
from supply_chain.model.location import SITE, Location, Site, properties_in_order
from supply_chain.model.model import Model

_UNSET = np.zeros(0)


class Limit(NamedTuple):
    """One side of a target, or a capacity: a capacity or a life capacity."""

    location: str  # or SITE
    places: tuple[str, ...]  # the locations that it reads
    name: str
    key: str  # its name, folded
    side: str  # min or max
    bound: Floats  # [period]
    unit_penalty: Floats  # [period], discounted, and 0 where it does not count
    counted: Flags  # [period]
    exponent: float = 1.0
    kind: int = ALWAYS  # or UNLESS_EMPTY or ON_BLEND
    over_life: bool = False  # whether it bounds the sum of all that has arrived so far


def targets_of(model: Model, name: str) -> Iterator[Limit]:
    location, counted = model.locations[name], model.counted_periods(name)
    for key in location.targets:
        kind = _kind(model, _roots(model, location, key))
        limit = Limit(name, (name,), key, model.key_of[key], "", _UNSET, _UNSET, counted, kind=kind)
        yield from _sides(model, location, limit)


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
        limit = Limit(SITE, tuple(places), key, model.key_of[key], "", _UNSET, _UNSET, always, kind=kind)
        yield from _sides(model, model.site, limit)


def _roots(model: Model, account: Location | Site, name: str) -> set[str]:
    """What a name is worked out from, but for properties and parameters."""
    given, roots = model.known_everywhere(), dict[str, set[str]]()
    for key, formula in properties_in_order(account).items():
        roots[key] = {root for read in formula.names if read not in given for root in roots.get(read, {read})}
    return roots.get(model.key_of[name], {model.key_of[name]})


def _kind(model: Model, roots: set[str]) -> int:
    grades = set(model.grade_keys)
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
    for one in model.capacities[name]:
        over_life = one.measure == LIFE
        counted, free = model.counted_periods(name) | over_life, np.zeros(model.periods)
        yield Limit(name, (name,), one.name, one.key, "max", one.bound, free, counted, over_life=over_life)
