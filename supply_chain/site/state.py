"""What lies where at one moment, and how each kind of event changes that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from supply_chain.inventory.survey import Survey
from supply_chain.model.capacity import CLOSING, HELD, LIFE, RECEIVED, SENT, Capacity
from supply_chain.model.model import EMPTY_TONNES, Model
from supply_chain.site.content import (
    NOTHING,
    UNIT,
    Content,
    add_to,
    from_array,
    from_table,
    part_of,
    plus,
    to_table,
    tonnes_by_key,
    tonnes_of,
)
from supply_chain.site.snapshot import PolicySnapshot, Sender

_OVERDRAWN = UNIT // 2  # half a tonne: a move of a whole pile, rounded to the tonne, has not overdrawn it

Arrivals = dict[int, dict[str, Content]]  # by period, and then by location
Shares = dict[str, Mapping[str, float]]  # by `sender_key`, and then by destination


class PassedOn(NamedTuple):
    """What the plants make of this period's feed."""

    incoming: Arrivals  # the site's, with all that they send
    shares: Shares  # that they take


@dataclass
class SiteState:
    """The stocks, the feeds and what is on its way. Locations and supplies go by their folded names.

    Times are the driver's own, and only kept. The chain's program is the same mine in a form that has slopes.
    """

    snapshot: PolicySnapshot
    period: int = 1
    began: int = 0  # when the period did
    opening: dict[str, Content] = field(default_factory=dict)  # of stockpiles, as surveys have corrected it
    # From this period on. What a plant passes on is added only as its period closes.
    incoming: Arrivals = field(default_factory=dict)
    sent: dict[str, Content] = field(default_factory=dict)  # from stockpiles, this period
    used: dict[str, Content] = field(default_factory=dict)  # all that arrived in earlier periods
    mined: dict[str, int] = field(default_factory=dict)  # tonnes from the mines, this period
    bought: dict[str, int] = field(default_factory=dict)  # tonnes by supply, this period
    shares: Shares = field(default_factory=dict)  # the plants', by the latest plan
    # Tonnes moved that a stockpile lacked, since its survey.
    overdrawn: dict[str, int] = field(default_factory=dict)
    # When each was last surveyed, and the tonnes found over the book.
    surveyed: dict[str, list[int]] = field(default_factory=dict)

    @classmethod
    def of(cls, snapshot: PolicySnapshot, survey: Survey) -> "SiteState":
        """The state whose `survey` is this one."""
        model = snapshot.model
        sent = np.zeros_like(survey.stock) if survey.sent is None else survey.sent
        periods = np.flatnonzero(survey.incoming.any(axis=(0, 1))).tolist()
        return cls(
            snapshot,
            survey.period,
            opening=dict.fromkeys(snapshot.stockpiles, NOTHING) | from_table(model, survey.stock + sent),
            incoming={at + 1: from_table(model, survey.incoming[..., at]) for at in periods},
            sent=from_table(model, sent),
            used=from_table(model, survey.used),
            mined=tonnes_by_key(model, model.locations, survey.mined),
            bought=tonnes_by_key(model, model.supplies, survey.bought),
        )

    def copy(self) -> "SiteState":
        mappings = {name: dict(one) for name, one in vars(self).items() if isinstance(one, dict)}
        return replace(self, **mappings | {"incoming": self._copy_of_incoming()})  # type: ignore[arg-type]

    # Readings

    @property
    def received(self) -> dict[str, Content]:
        """This period's."""
        return self.incoming.get(self.period, {})

    def feeds(self) -> dict[str, Content]:
        """All that each location has got this period, with what the plants pass on at once."""
        return self._pass_on().incoming[self.period]

    def holding(self, location: str) -> Content:
        """What a stockpile holds, or what another location has received this period but from plants at once."""
        if location not in self.snapshot.stockpiles:
            return self.received.get(location, NOTHING)
        return self.stock(location, self.feeds() if location in self.snapshot.fed_at_once else self.received)

    def stock(self, stockpile: str, received: Mapping[str, Content]) -> Content:
        """What it holds, given what each location has received this period."""
        held = plus(self.opening.get(stockpile, NOTHING), received.get(stockpile, NOTHING))
        return plus(held, self.sent.get(stockpile, NOTHING), -1)

    def in_transit(self, location: str) -> int:
        """The tonnes on their way to it, for a later period."""
        return sum(
            tonnes_of(own.get(location, NOTHING)) for at, own in self.incoming.items() if at > self.period
        )

    def taken(self, capacity: Capacity, feeds: Mapping[str, Content]) -> float:
        """How much of it is in use. `feeds` is this state's."""
        model = self.snapshot.model
        location, quantity = model.key_of[capacity.location], model.quantity_keys[capacity.quantity]
        opening, fed, sent, used = (
            one.get(location, NOTHING).get(quantity, 0) for one in (self.opening, feeds, self.sent, self.used)
        )
        measures = {
            HELD: opening + fed,
            RECEIVED: fed,
            SENT: sent,
            CLOSING: opening + fed - sent,
            LIFE: used + fed,
        }
        return measures[capacity.measure] / UNIT

    def survey(self, model: Model | None = None) -> Survey:
        """For the planners, by default in its own model. What the model has no place or period for is left out."""
        model = model or self.snapshot.model
        opening, sent = to_table(model, self.opening), to_table(model, self.sent)
        incoming = np.zeros((*opening.shape, model.periods))
        for period, own in self.incoming.items():
            if period <= model.periods:
                incoming[..., period - 1] = to_table(model, own)
        return Survey(
            period=min(self.period, model.periods),
            stock=opening - sent,
            incoming=incoming,
            used=to_table(model, self.used),
            sent=sent if sent.any() else None,
            bought=np.array([self.bought.get(model.key_of[name], 0) / UNIT for name in model.supplies]),
            mined=np.array([self.mined.get(model.key_of[name], 0) / UNIT for name in model.locations]),
        )

    # Events

    def tip(self, location: str, content: Content) -> None:
        """Loads from the mines."""
        self.arrive(location, self.period, content)
        self.mined[location] = self.mined.get(location, 0) + tonnes_of(content)

    def arrive(self, location: str, period: int, content: Content) -> None:
        add_to(self.incoming.setdefault(period, {}), location, content)

    def move(self, stockpile: str, destination: str, tonnes: int) -> Content:
        """Reclaim, and give what was moved. It has happened, so it arrives whole even if the book held less."""
        held = self.cover(stockpile, tonnes)
        moved = part_of(held, tonnes, tonnes_of(held)) if tonnes else NOTHING
        add_to(self.sent, stockpile, moved)
        self.arrive(destination, self.period + self.snapshot.locations[stockpile].lag, moved)
        return moved

    def buy(self, supply: str, destination: str, tonnes: int) -> Content:
        """Gives what was bought."""
        model, name = self.snapshot.model, self.snapshot.supplies[supply]
        content = part_of(from_array(model, model.tonne_of(name)), tonnes, UNIT)
        self.bought[supply] = self.bought.get(supply, 0) + tonnes
        self.arrive(destination, self.period + model.supplies[name].lag, content)
        return content

    def cover(self, stockpile: str, tonnes: int = 0) -> Content:
        """Make up what it lacks of these tonnes, at its own grades or else the usual ones. Gives what it holds."""
        held = self.holding(stockpile)
        if (lacking := tonnes - tonnes_of(held)) <= 0:
            return held
        like = held if tonnes_of(held) >= UNIT else self.snapshot.usual[stockpile]
        covered = part_of(like, tonnes, tonnes_of(like))
        add_to(self.opening, stockpile, plus(covered, held, -1))
        if lacking > _OVERDRAWN:
            self.overdrawn[stockpile] = self.overdrawn.get(stockpile, 0) + lacking
        return covered

    def restate(self, location: str, content: Content, when: int) -> None:
        """A survey: make `holding` this."""
        off = plus(content, self.holding(location), -1)
        if location in self.snapshot.stockpiles:
            add_to(self.opening, location, off)
        else:
            self.arrive(location, self.period, off)
        self.surveyed[location] = [when, tonnes_of(off)]
        self.overdrawn.pop(location, None)

    def close(self, when: int = 0) -> Shares:
        """End the period. Gives the shares by which the plants passed on their feed."""
        for name in self.snapshot.stockpiles:
            self.cover(name)
        self.incoming, shares = self._pass_on()
        received = self.incoming.pop(self.period)
        self.opening = {name: self.stock(name, received) for name in self.opening}
        for name, content in received.items():
            add_to(self.used, name, content)
        self.period, self.began = self.period + 1, when
        self.sent, self.mined, self.bought = {}, {}, {}
        return shares

    def turn_to(self, period: int, when: int) -> None:
        """Close each period before it. Going back opens none again: it only corrects the number."""
        period = min(period, self.snapshot.model.periods)
        while self.period < period:
            self.close(when)
        self.renumber(period)

    def renumber(self, period: int) -> None:
        self.incoming = {at - self.period + period: own for at, own in self.incoming.items()}
        self.period = period

    def adopt(self, snapshot: PolicySnapshot, period: int | None = None, began: int = 0) -> None:
        """Go on under another policy. A new stockpile takes its opening stock, and a new grade its usual value.

        `period` is today's by the new calendar, if there is one, and `began` is its start. A calendar that only
        numbers today's period otherwise closes none.
        """
        if period and began > self.began:
            self.close(began)
        model, old, self.snapshot = snapshot.model, self.snapshot.model, snapshot
        self.renumber(period or min(self.period, model.periods))
        added = set(model.grade_keys) - set(old.grade_keys)
        for contents in (self.opening, self.sent, *self.incoming.values()):
            for name in contents.keys() & snapshot.usual.keys():
                usual, tonnes = snapshot.usual[name], tonnes_of(contents[name])
                contents[name] = {
                    **contents[name],
                    **{key: usual.get(key, 0) * tonnes // UNIT for key in added},
                }
        self.opening = SiteState.of(snapshot, Survey.opening(model)).opening | self.opening

    def _copy_of_incoming(self) -> Arrivals:
        return {period: dict(self.incoming.get(period, {})) for period in (self.period, *self.incoming)}

    def _pass_on(self) -> PassedOn:
        snapshot, passed = self.snapshot, PassedOn(self._copy_of_incoming(), {})
        for sender in snapshot.senders:
            feed = passed.incoming[self.period].get(snapshot.model.key_of[sender.plant], NOTHING)
            made = snapshot.made(sender, feed, self.period)
            weights = self._weights(sender, made, passed.incoming)
            total = sum(weights.values())
            passed.shares[sender.key] = {name: weight / total for name, weight in weights.items()}
            for name, weight in weights.items():
                if weight and any(made.values()):
                    arriving = passed.incoming.setdefault(self.period + sender.lag, {})
                    add_to(arriving, name, part_of(made, weight, total))
        return passed

    def _weights(self, sender: Sender, made: Content, incoming: Arrivals) -> dict[str, int]:
        """By open destination. They follow the latest plan, or else the usual shares.

        What would pass a capacity goes to the others, largest first, as far as they have room.
        """
        if len(to := sender.open_to[self.period - 1]) < 2:
            return dict.fromkeys(to, UNIT)
        usual = self.snapshot.usual_shares.get(sender.key, {})
        for shares in (
            self.shares.get(sender.key, {}),
            {name: series[self.period - 1] for name, series in usual.items()},
            dict.fromkeys(to, 1.0),
        ):
            if total := sum(round(shares.get(name, 0.0) * UNIT) for name in to):
                break
        weights = {name: round(shares.get(name, 0.0) * UNIT) * UNIT // total for name in to}
        room = {name: self._part_that_fits(name, self.period + sender.lag, made, incoming) for name in to}
        largest_first = sorted(to, key=lambda name: -weights[name])
        for source in largest_first:
            if (weights[source] - room[source]) * tonnes_of(made) > EMPTY_TONNES * UNIT**2:
                for target in largest_first:
                    moved = max(min(weights[source] - room[source], room[target] - weights[target]), 0)
                    weights[source], weights[target] = weights[source] - moved, weights[target] + moved
        return weights

    def _part_that_fits(self, location: str, period: int, content: Content, incoming: Arrivals) -> int:
        """In UNITs. By two periods on, a stockpile may have given up all that it holds now."""
        model, part = self.snapshot.model, 1.0
        stocks = {self.period: self.opening.get(location, NOTHING)}
        if location in self.snapshot.stockpiles:
            stocks[self.period + 1] = self.stock(location, incoming[self.period])
        for capacity in model.capacities[self.snapshot.names[location]]:
            key, arrivals = model.quantity_keys[capacity.quantity], np.zeros(model.periods)
            if (amount := content.get(key, 0) / UNIT) > 0:
                for at in incoming.keys() & range(1, model.periods + 1):
                    arrivals[at - 1] = incoming[at].get(location, NOTHING).get(key, 0) / UNIT
                stock, used = (
                    one.get(key, 0) / UNIT for one in (stocks.get(period, {}), self.used.get(location, {}))
                )
                part = min(part, max(capacity.room(period, stock, arrivals, used), 0.0) / amount)
        return round(part * UNIT)
