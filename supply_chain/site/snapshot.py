"""What the site needs of a policy: its chain, and what is usual in it.

A ledger keeps the snapshot of every policy that served, so that the past is always worked out as it was at the time.
"""

import json
import math
from collections.abc import Mapping
from functools import cache
from operator import mul
from typing import Any, NamedTuple

from supply_chain.chain.routes import routes_of
from supply_chain.expressions.over_block import formula
from supply_chain.expressions.tree import by_key, fold_case
from supply_chain.inventory.survey import LARGEST
from supply_chain.model.loading import parse_model
from supply_chain.model.location import properties_in_order
from supply_chain.model.model import Model
from supply_chain.policy.policy import Policy
from supply_chain.policy.worth import usual_by_location
from supply_chain.site.content import NOTHING, UNIT, Content, from_array, from_table, to_values


class Sender(NamedTuple):
    """A plant, or one of its outputs. It keeps nothing, so all that it makes moves on."""

    key: str  # see `sender_key`
    plant: str  # as the model spells it, and likewise the output, or ""
    output: str
    lag: int
    open_to: list[list[str]]  # by period: the folded destinations that are open when it arrives


def sender_key(source: str, output: str) -> str:
    return json.dumps([fold_case(source), fold_case(output)])


class PolicySnapshot:
    """Locations go by their folded names. Nothing here needs a kernel, so the site never waits for one.

    Attributes:
        usual: By location, what a tonne there usually holds.
        usual_shares: By sender and then by destination, the [period] shares that stand until a plan gives others.
        event: The ledger's event that holds it, if any does.
        names: By folded location, its name in the model, upstream first.
        senders: Upstream first.
        fed_at_once: The locations that get something in the very period in which a plant makes it.
    """

    def __init__(
        self,
        model: Model,
        usual: Mapping[str, Content] | None = None,
        usual_shares: Mapping[str, Mapping[str, list[float]]] | None = None,
        event: int = 0,
    ) -> None:
        self.model, self.usual_shares, self.event = model, usual_shares or {}, event
        self.names = {model.key_of[name]: name for name in model.upstream_first()}
        self.usual = usual or {key: {"tonnes": UNIT} for key in self.names}
        self.locations = {key: model.locations[name] for key, name in self.names.items()}
        self.supplies = {model.key_of[name]: name for name in model.supplies}
        self.stockpiles = {key for key, one in self.locations.items() if one.stockpile}
        self.senders = [
            self._sender(self.names[key], output)
            for key, location in self.locations.items()
            for output, sender in location.senders.items()
            if sender.to and not location.stockpile
        ]
        self.fed_at_once = {key for one in self.senders if not one.lag for own in one.open_to for key in own}
        self._known = {key: series.tolist() for key, series in model.known_everywhere().items()}
        self._running = {name: model.counted_periods(name).tolist() for name in model.locations}
        self._properties = {name: properties_in_order(one) for name, one in model.locations.items()}
        self._formula = cache(formula)

    @staticmethod
    def json_of(policy: Policy) -> dict[str, Any]:
        """As a ledger keeps it."""
        model, shares = policy.model, dict[str, dict[str, list[float]]]()
        for route, usual in zip(routes_of(model), policy.forecast.shares.tolist(), strict=True):
            if not (route.bought or model.locations[route.source].stockpile):
                own = shares.setdefault(sender_key(route.source, route.output), {})
                own[model.key_of[route.destination]] = usual
        usual = from_table(model, usual_by_location(policy))
        return {"version": policy.version, "model": model.text, "usual": usual, "shares": shares}

    @classmethod
    def from_json(cls, kept: Mapping[str, Any], event: int) -> "PolicySnapshot":
        return cls(parse_model(kept["model"]), kept["usual"], kept["shares"], event)

    def measures(self, name: str, feed: Content, period: int) -> dict[str, float]:
        """All that a plant's formulas may read, by folded name."""
        known = {key: series[period - 1] for key, series in self._known.items()}
        known |= by_key(to_values(self.model, feed))
        for key, own in self._properties[name].items():
            known[key] = float(self._formula(own.root)(known))
        return known

    def made(self, sender: Sender, feed: Content, period: int) -> Content:
        """What it makes of its plant's feed."""
        if not sender.output:
            return feed
        known = self.measures(sender.plant, feed, period)
        content = self.model.made_by(
            self.model.locations[sender.plant].outputs[sender.output],
            float(self._running[sender.plant][period - 1]),
            lambda node: float(self._formula(node)(known)),
            mul,
        )
        if content[0] < 0:  # as a formula may give early in a period, while the feed is small
            return NOTHING
        return from_array(
            self.model, (0.0 if math.isnan(one) else min(max(one, -LARGEST), LARGEST) for one in content)
        )

    def _sender(self, plant: str, output: str) -> Sender:
        model, location = self.model, self.model.locations[plant]
        to = location.senders[output].to
        open_to = [
            [model.key_of[name] for name, is_open in zip(to, flags, strict=True) if is_open]
            for flags in model.candidates(to, location.lag).T.tolist()
        ]
        return Sender(sender_key(plant, output), plant, output, location.lag, open_to)
