"""The chain as GetOverview tells it: each location so far and where it is heading, against its limits."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from policy_service.inventory.book import Inventory
from policy_service.inventory.content import NOTHING, UNIT, Content, to_array, to_values, tonnes_of
from policy_service.inventory.description import held
from policy_service.v1 import policy_pb2 as pb
from supply_chain.arrays import Floats
from supply_chain.chain.constraints import (
    Limit,
    capacities_of,
    counted_periods,
    properties_in_order,
    site_targets_of,
    targets_of,
)
from supply_chain.chain.tape import ALWAYS, ON_BLEND
from supply_chain.expressions.over_block import formula
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import readings
from supply_chain.model.location import SITE, Location, Site
from supply_chain.model.model import EMPTY_TONNES, Model

# Of all the plan's tonnes. A plan sends a trace down every route, whose grades would pass for a feed's.
_TRACE = 1e-6


class _GaugeValue(NamedTuple):
    """The chain at one moment of the period. The inner names are folded."""

    measures: Mapping[str, Mapping[str, float]]  # by location, or SITE: all that a limit may be on
    lives: Mapping[str, Mapping[str, float]]  # by location: all that has ever arrived

    def of(self, limit: Limit) -> float | None:
        """None if it is not known, or is a grade of nothing."""
        value = (
            (self.lives if limit.over_life else self.measures)
            .get(limit.location, {})
            .get(fold_case(limit.name))
        )
        if value is None or not math.isfinite(value):
            return None
        is_empty = limit.places and sum(self.measures[one]["tonnes"] for one in limit.places) < EMPTY_TONNES
        return None if limit.kind != ALWAYS and is_empty else value


_UNKNOWN = _GaugeValue({}, {})


def describe_chain(
    model: Model, period: int | None, inventory: Inventory | None, heading: Floats | None
) -> pb.GetOverviewResponse:
    """Its locations, supplies and site gauges. `heading` is the live plan's: [location, quantity]."""
    overview = pb.GetOverviewResponse()
    for name, location in model.locations.items():
        overview.locations.add(name=name, stockpile=location.stockpile, destinations=location.destinations)
    for name, supply in model.supplies.items():
        most = model.on_offer(name)[period - 1] if period and supply.max is not None else None
        bought = inventory.balance.bought.get(fold_case(name), 0) / UNIT if inventory else None
        overview.supplies.add(name=name, destinations=supply.to, max_tonnes=most, bought_tonnes=bought)
    if period is None:
        return overview
    so_far, ahead = (
        _fill(overview, _PeriodSoFar(model, period, inventory), heading)
        if inventory
        else (_UNKNOWN, _UNKNOWN)
    )
    for one in overview.locations:
        one.closed = not model.locations[one.name].open.flags(model.periods)[period - 1]
        one.gauges.extend(
            _gauges(capacities_of(model, one.name), pb.GAUGE_KIND_CAPACITY, period, so_far, ahead)
        )
        one.gauges.extend(_gauges(targets_of(model, one.name), pb.GAUGE_KIND_TARGET, period, so_far, ahead))
    overview.site_gauges.extend(_gauges(site_targets_of(model), pb.GAUGE_KIND_TARGET, period, so_far, ahead))
    return overview


class _PeriodSoFar:
    """The inventory's period in the serving model's terms. Its arrays are [location, quantity]."""

    def __init__(self, model: Model, number: int, inventory: Inventory) -> None:
        self.model, self.inventory, self._number = model, inventory, number
        balance = inventory.balance
        self._known = {name: float(series[number - 1]) for name, series in model.known_everywhere().items()}
        self._opening = self._table(balance.opening)
        self._opening[[not one.stockpile for one in model.locations.values()]] = 0.0
        self._used = self._table(balance.used)
        self.sent = self._table(balance.sent)
        self.held = self._opening + self._table(balance.feeds(inventory.terms))  # before anything leaves

    def reading(self, content: Floats, is_so_far: bool) -> _GaugeValue:
        """What is yet to be sent or bought is not in a plan's heading, so only a reading so far has those."""
        model, received = self.model, content - self._opening
        measures, lives = {}, {}
        at_site: dict[str, float] = {}
        for at, (name, location) in enumerate(model.locations.items()):
            own = _folded(readings(model, content[at]))
            if location.stockpile:
                own["received"] = float(received[at, 0])
            if location.stockpile and is_so_far:
                own["sent"] = float(self.sent[at, 0])
                own["closing"] = max(own["tonnes"] - own["sent"], 0.0)
            measures[name] = own = self._with_properties(location, own)
            lives[name] = _folded(readings(model, self._used[at] + received[at]))
            counts = bool(counted_periods(model, name)[self._number - 1])
            at_site |= {f"{fold_case(name)}.{key}": value * counts for key, value in own.items()}
        for key in map(fold_case, model.supplies if is_so_far else ()):
            at_site[f"{key}.tonnes"] = self.inventory.balance.bought.get(key, 0) / UNIT
        # A location may be named site, in a model that has no [site].
        return _GaugeValue({SITE: self._with_properties(model.site, at_site)} | measures, lives)

    def _with_properties(self, account: Location | Site, own: dict[str, float]) -> dict[str, float]:
        known = self._known | own
        formulas = {fold_case(name): one for name, one in account.properties.items()}
        for name, _ in properties_in_order(account):
            with suppress(KeyError):  # it reads something that this reading lacks
                known[name] = float(formula(formulas[name].root)(known))
        return known

    def _table(self, contents: Mapping[str, Content]) -> Floats:
        model = self.model
        return np.array([to_array(model, contents.get(fold_case(name), NOTHING)) for name in model.locations])


def _fill(
    overview: pb.GetOverviewResponse, period: _PeriodSoFar, heading: Floats | None
) -> tuple[_GaugeValue, _GaugeValue]:
    """Give each location its figures. Returns the readings so far and at the period's end."""
    model, balance = period.model, period.inventory.balance
    later = [own for arrival, own in balance.incoming.items() if arrival > balance.period]
    for one, content in zip(overview.locations, period.held, strict=True):
        key = fold_case(one.name)
        one.values.update(
            to_values(model, held(period.inventory, key)) if one.stockpile else readings(model, content)
        )
        one.in_transit_tonnes = sum(tonnes_of(own.get(key, NOTHING)) for own in later) / UNIT
    so_far = period.reading(period.held, is_so_far=True)
    if heading is None:
        return so_far, _UNKNOWN
    heading = heading + period.sent  # a re-plan starts from what is left in each stockpile
    is_trace = heading[:, 0] < _TRACE * heading[:, 0].sum()
    heading[is_trace] = period.held[is_trace]
    for one, content in zip(overview.locations, heading, strict=True):
        one.heading.update(readings(model, content))
    return so_far, period.reading(heading, is_so_far=False)


def _gauges(
    limits: Iterable[Limit],
    kind: "pb.GaugeKind.ValueType",
    period: int,
    so_far: _GaugeValue,
    ahead: _GaugeValue,
) -> Iterator[pb.Gauge]:
    """A target's two sides share one."""
    gauges: dict[tuple[str, bool], pb.Gauge] = {}
    for limit in limits:
        if not limit.counted[period - 1]:
            continue
        fresh = pb.Gauge(
            name=limit.name,
            kind=pb.GAUGE_KIND_LIFE_CAPACITY if limit.over_life else kind,
            blend=limit.kind == ON_BLEND,
            so_far=so_far.of(limit),
            heading=ahead.of(limit),
        )
        gauge = gauges.setdefault((limit.name, limit.over_life), fresh)
        setattr(gauge, "at_least" if limit.side == "min" else "at_most", limit.bound[period - 1])
    return iter(gauges.values())


def _folded(values: Mapping[str, float]) -> dict[str, float]:
    return {fold_case(name): value for name, value in values.items()}
