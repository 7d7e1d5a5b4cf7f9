"""What lies where at one moment, and how each kind of event changes that."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from policy_service.inventory.content import (
    NOTHING,
    UNIT,
    Content,
    from_array,
    part_of,
    plus,
    to_array,
    tonnes_of,
)
from policy_service.inventory.terms import Terms
from supply_chain.arrays import Floats
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model

_ROUNDING = UNIT // 2  # half a tonne: a move of a whole pile, rounded to the tonne, has not overdrawn it


@dataclass
class Balance:
    """Every mapping is by folded location."""

    terms: int = 0  # the mark that holds those in force
    period: int = 1
    began: int = 0  # when the period did
    opening: dict[str, Content] = field(default_factory=dict)  # of stockpiles, as surveys have corrected it
    # By period of arrival, from this one on. What a plant passes on is added only as its period closes.
    incoming: dict[int, dict[str, Content]] = field(default_factory=dict)
    sent: dict[str, Content] = field(default_factory=dict)  # from stockpiles, this period
    used: dict[str, Content] = field(default_factory=dict)  # all that arrived in earlier periods
    mined: dict[str, int] = field(default_factory=dict)  # tonnes from the mines, this period
    bought: dict[str, int] = field(default_factory=dict)  # tonnes by folded supply, this period
    shares: dict[str, Mapping[str, float]] = field(default_factory=dict)  # the plants', by the latest plan
    # Tonnes moved that a stockpile lacked, since its survey.
    overdrawn: dict[str, int] = field(default_factory=dict)
    # When each was last surveyed, and the tonnes found over the book.
    surveyed: dict[str, list[int]] = field(default_factory=dict)

    def copy(self) -> "Balance":
        mappings = {name: dict(one) for name, one in vars(self).items() if isinstance(one, dict)}
        mappings["incoming"] = {period: dict(own) for period, own in self.incoming.items()}
        return Balance(self.terms, self.period, self.began, **mappings)

    def to_json(self) -> str:
        return json.dumps(vars(self))

    @classmethod
    def from_json(cls, text: str) -> "Balance":
        kept = json.loads(text)
        return cls(**kept | {"incoming": {int(period): own for period, own in kept["incoming"].items()}})

    @property
    def received(self) -> dict[str, Content]:
        """This period's."""
        return self.incoming.get(self.period, {})

    def feeds(self, terms: Terms) -> dict[str, Content]:
        """All that each location has got this period, with what the plants pass on at once."""
        return self._passing_on(terms)[self.period]

    def holding(self, terms: Terms, location: str) -> Content:
        """What a stockpile holds, or what another location has received this period but from plants at once."""
        if location not in terms.stockpiles:
            return self.received.get(location, NOTHING)
        got = self.feeds(terms) if location in terms.fed_at_once else self.received
        held = plus(self.opening.get(location, NOTHING), got.get(location, NOTHING))
        return plus(held, self.sent.get(location, NOTHING), -1)

    def add_loads(self, location: str, content: Content) -> None:
        self.arrive(location, self.period, content)
        self.mined[location] = self.mined.get(location, 0) + tonnes_of(content)

    def arrive(self, location: str, period: int, content: Content) -> None:
        _add(self.incoming.setdefault(period, {}), location, content)

    def move(self, terms: Terms, source: str, destination: str, tonnes: int) -> Content:
        """Gives what was moved. It has happened, so it arrives whole even if the book held less."""
        self.cover(terms, source, tonnes)
        held = self.holding(terms, source)
        moved = part_of(held, tonnes, tonnes_of(held)) if tonnes else NOTHING
        _add(self.sent, source, moved)
        self.arrive(destination, self.period + terms.locations[source].lag, moved)
        return moved

    def buy(self, terms: Terms, supply: str, destination: str, tonnes: int) -> Content:
        """Gives what was bought."""
        model, name = terms.model, terms.supplies[supply]
        content = part_of(from_array(model, model.tonne_of(name)), tonnes, UNIT)
        self.bought[supply] = self.bought.get(supply, 0) + tonnes
        self.arrive(destination, self.period + model.supplies[name].lag, content)
        return content

    def cover(self, terms: Terms, stockpile: str, tonnes: int = 0) -> None:
        """Make up what it lacks of these tonnes, at its own grades or else the usual ones, and note that."""
        held = self.holding(terms, stockpile)
        if (lacking := tonnes - tonnes_of(held)) > 0:
            like = held if tonnes_of(held) >= UNIT else terms.usual[stockpile]
            _add(self.opening, stockpile, plus(part_of(like, tonnes, tonnes_of(like)), held, -1))
            if lacking > _ROUNDING:
                self.overdrawn[stockpile] = self.overdrawn.get(stockpile, 0) + lacking

    def restate(self, terms: Terms, location: str, content: Content, when: int) -> None:
        """Make `holding` this."""
        off = plus(content, self.holding(terms, location), -1)
        if location in terms.stockpiles:
            _add(self.opening, location, off)
        else:
            self.arrive(location, self.period, off)
        self.surveyed[location] = [when, tonnes_of(off)]
        self.overdrawn.pop(location, None)

    def turn_to(self, terms: Terms, period: int, when: int) -> None:
        """Close each period before it. Going back opens none again: it only corrects the number."""
        period = min(period, terms.model.periods)
        while self.period < period:
            self.close(terms, when)
        self.renumber(period)

    def close(self, terms: Terms, when: int) -> None:
        for name in terms.stockpiles:
            self.cover(terms, name)
        self.incoming = self._passing_on(terms)
        for name, content in self.incoming.pop(self.period).items():
            _add(self.used, name, content)
            if name in self.opening:
                _add(self.opening, name, content)
        for name, content in self.sent.items():
            self.opening[name] = plus(self.opening.get(name, NOTHING), content, -1)
        self.period, self.began = self.period + 1, when
        self.sent, self.mined, self.bought = {}, {}, {}

    def renumber(self, period: int) -> None:
        self.incoming = {at - self.period + period: own for at, own in self.incoming.items()}
        self.period = period

    def survey(self, model: Model) -> Survey:
        """For the planners. What the model has no place or period for is left out."""

        def table(contents: Mapping[str, Content]) -> Floats:
            return np.array(
                [to_array(model, contents.get(fold_case(name), NOTHING)) for name in model.locations]
            )

        opening, sent = table(self.opening), table(self.sent)
        incoming = np.zeros((*opening.shape, model.periods))
        for period, own in self.incoming.items():
            if period <= model.periods:
                incoming[..., period - 1] = table(own)
        period = min(self.period, model.periods)
        bought = np.array([self.bought.get(fold_case(name), 0) / UNIT for name in model.supplies])
        return Survey(
            period, opening - sent, incoming, table(self.used), sent if sent.any() else None, bought
        )

    def _passing_on(self, terms: Terms) -> dict[int, dict[str, Content]]:
        """`incoming`, once the plants have passed on this period's feed."""
        incoming = {period: dict(self.incoming.get(period, {})) for period in (self.period, *self.incoming)}

        def taken(location: str, period: int) -> tuple[Content, Content]:
            """Of its capacity in that period, and of its life capacity."""
            ever = [
                self.used.get(location, NOTHING),
                *(own.get(location, NOTHING) for own in incoming.values()),
            ]
            now = plus(self.opening.get(location, NOTHING), incoming.get(period, {}).get(location, NOTHING))
            return now, reduce(plus, ever)

        for name, location in terms.locations.items():
            held = incoming[self.period].get(name, NOTHING)
            if location.destinations and not location.stockpile and tonnes_of(held) > 0:
                for destination, period, content in terms.passed_on(
                    name, held, self.period, self.shares, taken
                ):
                    _add(incoming.setdefault(period, {}), destination, content)
        return incoming


def _add(contents: dict[str, Content], location: str, content: Content) -> None:
    contents[location] = plus(contents.get(location, NOTHING), content)
