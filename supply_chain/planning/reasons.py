"""Why a block goes where it does, in a mine's words."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.errors import listing
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.model.route_costs import route_rates
from supply_chain.planning.price_parts import PriceParts
from supply_chain.policy.bands import Band

_MATTERS = 0.02  # of the largest part of any destination's worth: a smaller part is not told
_MOST_LIMITS = 2  # that are named at one destination
_TONNE, _HAUL, _LIMITS = "the tonne itself", "the haul", "limits"


@dataclass(frozen=True)
class Case:
    """One block, and its answer."""

    model: Model
    material: Material
    period: int
    tally: Floats  # of one tonne
    destination: str
    worth: Mapping[str, float]  # a tonne, not discounted, at each candidate that is not closed
    full: Sequence[str] = ()
    closed: Collection[str] = ()
    measure: str = ""
    band: Band | None = None  # that it falls in


def reasons(case: Case, parts: PriceParts) -> list[str]:
    """A sentence for each candidate, best first, and then what decides."""
    accounts = {
        name: _Account(case, parts, name) for name in sorted(case.worth, key=lambda one: -case.worth[one])
    }
    least = _MATTERS * max(abs(part) for one in accounts.values() for part in one.telling.values())
    return [*(one.told(least) for one in accounts.values()), *_deciding(case, accounts)]


class _Account:
    """What a tonne's worth at one destination is made of. The parts add up to it."""

    def __init__(self, case: Case, parts: PriceParts, name: str) -> None:
        model, now = case.model, case.period - 1
        at, discount = model.location_index[name], model.discounts()[now]
        content = case.tally[: len(model.quantities)] / discount
        self.name, self.worth, self.is_idle = name, case.worth[name], bool(parts.idle[at])
        self.is_kept = model.locations[name].stockpile
        labels = [_TONNE, *(f"its {one}" for one in model.quantities[1:])]
        self.parts = dict(zip(labels, (parts.earned[at] * content).tolist(), strict=True))
        self.parts[_HAUL] = float(
            -route_rates(model, case.material)[case.material.to.index(name), :, now] @ case.tally / discount
        )
        self.parts[_LIMITS] = rest = self.worth - sum(self.parts.values())
        pulls = sorted(
            ((float(prices[at] @ content) * np.sign(rest), words) for words, prices in parts.limits),
            reverse=True,
        )
        named = [words for pull, words in pulls[:_MOST_LIMITS] if pull > 0 and pull >= pulls[0][0] / 4]
        self.limits = " and ".join(named) or "the limits and jumps in value further on"

    @property
    def telling(self) -> dict[str, float]:
        """An idle location's worth is only the search's price for keeping it so."""
        return {
            label: 0.0 if label == _LIMITS and self.is_idle else part for label, part in self.parts.items()
        }

    def told(self, least: float) -> str:
        if self.is_idle:
            return (
                f"At {self.name} it would start what the plan keeps idle this period, to save a fixed cost."
            )
        parts = [
            f"{part:+,.2f} for {self.limits if label == _LIMITS else label}"
            for label, part in sorted(self.parts.items(), key=lambda one: -abs(one[1]))
            if abs(part) > least
        ]
        when = ", once it is reclaimed" if self.is_kept and parts else ""
        return f"At {self.name} it is worth {self.worth:z,.2f} a tonne{when}" + (
            f": {', '.join(parts)}." if parts else "."
        )


def _deciding(case: Case, accounts: Mapping[str, _Account]) -> Iterator[str]:
    if closed := [name for name in case.material.to if name in case.closed]:
        yield f"Dispatch has closed {listing(closed)}."
    if case.full:
        yield f"There is no room for it at {listing(case.full)}."
    chosen = accounts[case.destination]
    rival = next((one for one in accounts.values() if one is not chosen and one.name not in case.full), None)
    if rival is None:
        yield f"It goes to {chosen.name}, since {case.material.name} has nowhere else to go now."
    elif rival.worth > chosen.worth:
        yield (
            f"It goes to {chosen.name} with the rest of its cluster, though by itself it is worth "
            f"{rival.worth - chosen.worth:,.2f} a tonne more at {rival.name}. That figure holds for one more "
            "block, and not for all that are like it."
        )
    else:
        lead = "" if rival.is_idle else f" by {chosen.worth - rival.worth:,.2f} a tonne"
        cause = _cause(case, chosen, rival)
        yield f"It goes to {chosen.name}, which leads {rival.name}{lead}. What decides is {cause}."
    if case.band and case.band.destination == case.destination and case.band[1:] != (None, None):
        low, high = case.band[1:]
        ends = [f"{word} {end:.4g}" for word, end in (("at least", low), ("below", high)) if end is not None]
        yield f"In this period, {case.material.name} goes there when {case.measure} is {' and '.join(ends)}."


def _cause(case: Case, chosen: _Account, rival: _Account) -> str:
    """The part in which the one leads the other by most."""
    label = max(chosen.parts, key=lambda one: chosen.parts[one] - rival.parts[one])
    weightier = max((chosen, rival), key=lambda one: abs(one.parts[label]))
    if rival.is_idle:
        return f"the fixed cost of starting {rival.name}"
    if label == _LIMITS:
        return weightier.limits
    if label == _HAUL:
        return f"the haul to {weightier.name}"
    what = "what a tonne costs or earns" if label == _TONNE else f"what {label} earns or costs"
    return f"{what} by way of {weightier.name}{_prices_read(case, weightier.name)}"


def _prices_read(case: Case, name: str) -> str:
    """The parameters that the values at a location, or beyond it, read."""
    model, reached, read = case.model, {name}, set[str]()
    for one in model.upstream_first():
        if one in reached:
            location = model.locations[one]
            reached.update(location.destinations)
            read.update(*(own.names for own in (location.value, *location.properties.values()) if own))
    given = [
        f"{one} = {model.series(one)[case.period - 1]:,.10g}"
        for one in model.parameters
        if model.key_of[one] in read
    ]
    return f", at {listing(given, most=3)}" if given else ""
