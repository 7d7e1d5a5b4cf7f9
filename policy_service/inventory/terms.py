"""What the inventory needs of a policy: its chain, and what is usual in it.

The ledger keeps the terms of every policy that served, so that the past is always worked out as it was at the time.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from policy_service.inventory.content import NOTHING, UNIT, Content, from_array, part_of, to_values
from supply_chain.chain.constraints import counted_periods, properties_in_order
from supply_chain.chain.routes import routes_of
from supply_chain.expressions.over_block import formula
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import LARGEST, Survey
from supply_chain.model.loading import parse_model
from supply_chain.model.model import EMPTY_TONNES
from supply_chain.policy.policy import Policy
from supply_chain.policy.worth import usual_by_location

Shares = Mapping[str, Mapping[str, float]]  # by `sender`, and then by folded destination
# Given a location and a period: what is taken of its capacity then, and of its life capacity.
Taken = Callable[[str, int], tuple[Content, Content]]


def sender(source: str, output: str) -> str:
    return json.dumps([fold_case(source), fold_case(output)])


def terms_of(policy: Policy) -> dict[str, Any]:
    """As JSON holds them."""
    model, shares = policy.model, dict[str, dict[str, list[float]]]()
    for route, usual in zip(routes_of(model), policy.forecast.shares.tolist(), strict=True):
        if not (route.bought or model.locations[route.source].stockpile):
            shares.setdefault(sender(route.source, route.output), {})[fold_case(route.destination)] = usual
    grades = zip(model.locations, usual_by_location(policy), strict=True)
    return {
        "version": policy.version,
        "model": model.text,
        "usual": {fold_case(name): from_array(model, tonne) for name, tonne in grades},
        "shares": shares,
    }


class Terms:
    """Locations go by their folded names. Nothing here needs a kernel, so the inventory never waits for one."""

    def __init__(self, kept: Mapping[str, Any]) -> None:
        self.model = model = parse_model(kept["model"])
        self.usual: Mapping[str, Content] = kept["usual"]  # a tonne at each location
        self._usual_shares: Mapping[str, Mapping[str, list[float]]] = kept["shares"]
        self.spelt = {fold_case(name): name for name in model.upstream_first()}
        self.locations = {key: model.locations[name] for key, name in self.spelt.items()}
        self.supplies = {fold_case(name): name for name in model.supplies}
        self.stockpiles = {key for key, one in self.locations.items() if one.stockpile}
        # The locations that get something in the very period in which a plant makes it.
        self.fed_at_once = {
            fold_case(name)
            for one in self.locations.values()
            if not (one.stockpile or one.lag)
            for name in one.destinations
        }
        self._known = model.known_everywhere()

    def opening(self) -> dict[str, Content]:
        stocks = zip(self.model.locations, Survey.opening(self.model).stock, strict=True)
        return {fold_case(name): from_array(self.model, stock) for name, stock in stocks}

    def measures(self, location: str, held: Content, period: int) -> dict[str, float]:
        """All that a plant's formulas may read, by folded name."""
        known = {name: float(series[period - 1]) for name, series in self._known.items()}
        known |= {fold_case(name): value for name, value in to_values(self.model, held).items()}
        properties = {fold_case(name): one for name, one in self.locations[location].properties.items()}
        for name, _ in properties_in_order(self.locations[location]):
            known[name] = float(formula(properties[name].root)(known))
        return known

    def passed_on(
        self, location: str, held: Content, period: int, planned: Shares, taken: Taken
    ) -> Iterator[tuple[str, int, Content]]:
        """What a plant makes of a period's feed: each destination, the period of arrival, and what arrives.

        It follows the plan's shares, or else the usual ones. What would pass a capacity goes to the others with room.
        """
        own = self.locations[location]
        for output, one in own.senders.items():
            is_open = self.model.candidates(one.to, own.lag)[:, period - 1]
            to = [fold_case(name) for name, takes in zip(one.to, is_open, strict=True) if takes]
            made = self._made(location, output, held, period) if output and to else held
            key = sender(location, output)
            usual = {name: series[period - 1] for name, series in self._usual_shares.get(key, {}).items()}
            for shares in (planned.get(key, {}), usual, dict.fromkeys(to, 1.0)):
                if sum(weights := [round(shares.get(name, 0.0) * UNIT) for name in to]):
                    break
            if len(to) > 1:
                room = [self._fitting(name, period + own.lag, made, taken) for name in to]
                weights = _within([weight * UNIT // sum(weights) for weight in weights], room)
            for name, weight in zip(to, weights, strict=True):
                if weight:
                    yield name, period + own.lag, part_of(made, weight, sum(weights))

    def _fitting(self, location: str, period: int, content: Content, taken: Taken) -> int:
        """The part of it, in UNITs, for which there is room."""
        own, part = self.locations[location], UNIT
        for capacities, used in zip((own.capacity, own.life_capacity), taken(location, period), strict=True):
            for name, size in capacities.items():
                if (amount := content.get(fold_case(name), 0)) > 0:
                    most = round(float(self.model.series(size)[period - 1]) * UNIT)
                    part = min(part, max(most - used.get(fold_case(name), 0), 0) * UNIT // amount)
        return part

    def _made(self, location: str, output: str, held: Content, period: int) -> Content:
        model = self.model
        if not counted_periods(model, self.spelt[location])[period - 1]:
            return NOTHING
        known, formulas = (
            self.measures(location, held, period),
            self.locations[location].outputs[output].formulas,
        )
        made = {fold_case(name): float(formula(one.root)(known)) for name, one in formulas.items()}
        if not made["tonnes"] >= EMPTY_TONNES:
            return NOTHING
        grades = [made["tonnes"] * made.get(name, known[name]) for name in map(fold_case, model.grades)]
        amounts = [made.get(fold_case(name), 0.0) for name in model.amounts]
        return from_array(
            model, np.clip(np.nan_to_num([made["tonnes"], *grades, *amounts]), -LARGEST, LARGEST)
        )


def _within(shares: list[int], room: list[int]) -> list[int]:
    """Move each share's excess over its room to the others, largest first, as far as they have room."""
    shares, largest_first = list(shares), sorted(range(len(shares)), key=lambda at: -shares[at])
    for source in largest_first:
        for target in largest_first:
            moved = max(min(shares[source] - room[source], room[target] - shares[target]), 0)
            shares[source], shares[target] = shares[source] - moved, shares[target] + moved
    return shares
