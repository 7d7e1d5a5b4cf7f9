"""The chain as GetOverview tells it: each location so far and where it is heading, against its limits."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from policy_service.inventory.description import held
from policy_service.v1 import policy_pb2 as pb
from supply_chain.arrays import Floats
from supply_chain.chain.constraints import Limit, capacities_of, site_targets_of, targets_of
from supply_chain.chain.tape import ALWAYS, ON_BLEND
from supply_chain.expressions.over_block import formula
from supply_chain.expressions.tree import by_key
from supply_chain.inventory.survey import readings
from supply_chain.model.location import SITE, Location, Site, properties_in_order
from supply_chain.model.model import EMPTY_TONNES, Model
from supply_chain.site.content import UNIT, to_table, to_values
from supply_chain.site.state import SiteState

# Of all the plan's tonnes. A plan sends a trace down every route, whose grades would pass for a feed's.
_TRACE = 1e-6


class _Reading(NamedTuple):
    """The chain at one moment of the period. The inner names are folded."""

    measures: Mapping[str, Mapping[str, float]]  # by location, or SITE: all that a limit may be on
    lives: Mapping[str, Mapping[str, float]]  # by location: all that has ever arrived

    def of(self, limit: Limit) -> float | None:
        """None if it is not known, or is a grade of nothing."""
        value = (self.lives if limit.over_life else self.measures).get(limit.location, {}).get(limit.key)
        if value is None or not math.isfinite(value):
            return None
        is_empty = limit.places and sum(self.measures[one]["tonnes"] for one in limit.places) < EMPTY_TONNES
        return None if limit.kind != ALWAYS and is_empty else value


_UNKNOWN = _Reading({}, {})


def describe_chain(
    model: Model, period: int | None, inventory: SiteState | None, heading: Floats | None
) -> pb.GetOverviewResponse:
    """Its locations, supplies and site gauges. `heading` is the live plan's: [location, quantity]."""
    overview = pb.GetOverviewResponse()
    for name, location in model.locations.items():
        overview.locations.add(name=name, stockpile=location.stockpile, destinations=location.destinations)
    for name, supply in model.supplies.items():
        most = model.on_offer(name)[period - 1] if period and supply.max is not None else None
        bought = inventory.bought.get(model.key_of[name], 0) / UNIT if inventory else None
        overview.supplies.add(name=name, destinations=supply.to, max_tonnes=most, bought_tonnes=bought)
    if period is None:
        return overview
    so_far = ahead = _UNKNOWN
    if inventory:
        so_far, ahead = _fill(overview, _PeriodSoFar(model, period, inventory), heading)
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

    def __init__(self, model: Model, number: int, inventory: SiteState) -> None:
        self.model, self.inventory, self._number = model, inventory, number
        self._known = {name: float(series[number - 1]) for name, series in model.known_everywhere().items()}
        self._opening = to_table(model, inventory.opening)
        self._opening[[not one.stockpile for one in model.locations.values()]] = 0.0
        self._used = to_table(model, inventory.used)
        self.sent = to_table(model, inventory.sent)
        self.held = self._opening + to_table(model, inventory.feeds())  # before anything leaves

    def reading(self, content: Floats, is_so_far: bool) -> _Reading:
        """What is yet to be sent or bought is not in a plan's heading, so only a reading so far has those."""
        model, received = self.model, content - self._opening
        measures, lives = {}, {}
        at_site: dict[str, float] = {}
        for at, (name, location) in enumerate(model.locations.items()):
            own = by_key(readings(model, content[at]))
            if location.stockpile:
                own["received"] = float(received[at, 0])
            if location.stockpile and is_so_far:
                own["sent"] = float(self.sent[at, 0])
                own["closing"] = max(own["tonnes"] - own["sent"], 0.0)
            measures[name] = own = self._with_properties(location, own)
            lives[name] = by_key(readings(model, self._used[at] + received[at]))
            counts = bool(model.counted_periods(name)[self._number - 1])
            at_site |= {f"{model.key_of[name]}.{key}": value * counts for key, value in own.items()}
        for key in (model.key_of[name] for name in model.supplies if is_so_far):
            at_site[f"{key}.tonnes"] = self.inventory.bought.get(key, 0) / UNIT
        # A location may be named site, in a model that has no [site].
        return _Reading({SITE: self._with_properties(model.site, at_site)} | measures, lives)

    def _with_properties(self, account: Location | Site, own: dict[str, float]) -> dict[str, float]:
        known = self._known | own
        for name, one in properties_in_order(account).items():
            with suppress(KeyError):  # it reads something that this reading lacks
                known[name] = float(formula(one.root)(known))
        return known


def _fill(
    overview: pb.GetOverviewResponse, period: _PeriodSoFar, heading: Floats | None
) -> tuple[_Reading, _Reading]:
    """Give each location its figures. Returns the readings so far and at the period's end."""
    model, inventory = period.model, period.inventory
    for one, content in zip(overview.locations, period.held, strict=True):
        key = model.key_of[one.name]
        one.values.update(
            to_values(model, held(period.inventory, key)) if one.stockpile else readings(model, content)
        )
        one.in_transit_tonnes = inventory.in_transit(key) / UNIT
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
    so_far: _Reading,
    ahead: _Reading,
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
