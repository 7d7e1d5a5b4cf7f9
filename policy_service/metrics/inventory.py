"""The inventory, and whether it is steered by."""

from collections.abc import Callable, Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from policy_service.inventory.book import Inventory
from policy_service.inventory.content import NOTHING, UNIT, plus, to_values, tonnes_of
from policy_service.inventory.description import held, overdrawn
from policy_service.inventory.stored import StoredInventory
from policy_service.moments import SECOND
from policy_service.steering.controller import STEERING, Pilot
from supply_chain.expressions.tree import fold_case

_GAUGES = {
    "period": ("The period that the inventory is in.",),
    "tonnes": ("What a stockpile holds, or another location has been fed this period.", "location"),
    "grade": ("Its grades, while it holds anything.", "location", "grade"),
    "amount": ("Its amounts.", "location", "amount"),
    "in_transit_tonnes": ("On their way to it, for a later period.", "location"),
    "overdrawn_tonnes": ("Moved from a stockpile since its last survey, that the book lacked.", "location"),
    "survey_difference_tonnes": ("What its last survey found, less the book.", "location"),
    "survey_timestamp_seconds": ("When it was last surveyed.", "location"),
    "missed": (
        "Loads and reports that a failing ledger lost, until they are sent again or a survey is.",
        "kind",
    ),
    "capacity_used_ratio": ("The part of a capacity that is taken.", "location", "capacity"),
}


class InventoryMetrics(Collector):
    def __init__(self, keeper: StoredInventory) -> None:
        self._keeper = keeper

    def collect(self) -> Iterator[Metric]:
        gauges = {
            name: GaugeMetricFamily(f"oreroute_inventory_{name}", meaning, labels=labels)
            for name, (meaning, *labels) in _GAUGES.items()
        }
        if inventory := self._keeper.latest:
            for name, labels, value in _samples(inventory):
                gauges[name].add_metric(labels, value)
        for kind, count in self._keeper.gaps.missed.counts().items():
            gauges["missed"].add_metric([kind], count)
        yield from gauges.values()


def _samples(inventory: Inventory) -> Iterator[tuple[str, list[str], float]]:
    balance, terms = inventory
    model, feeds, lacking = terms.model, balance.feeds(terms), overdrawn(inventory)
    yield "period", [], balance.period
    for key, name in terms.spelt.items():
        location, fed = terms.locations[key], feeds.get(key, NOTHING)
        values = to_values(model, held(inventory, key) if location.stockpile else fed)
        yield "tonnes", [name], values["tonnes"]
        yield from (("grade", [name, one], values[one]) for one in model.grades if values["tonnes"])
        yield from (("amount", [name, one], values[one]) for one in model.amounts)
        later = (own.get(key, NOTHING) for period, own in balance.incoming.items() if period > balance.period)
        yield "in_transit_tonnes", [name], sum(map(tonnes_of, later)) / UNIT
        if location.stockpile:
            yield "overdrawn_tonnes", [name], lacking[key]
        if key in balance.surveyed:
            yield "survey_timestamp_seconds", [name], balance.surveyed[key][0] / SECOND
            yield "survey_difference_tonnes", [name], balance.surveyed[key][1] / UNIT
        # What a stockpile keeps is known only as the period closes, so that capacity has no sample.
        in_period = {**plus(balance.opening.get(key, NOTHING), fed), "received": tonnes_of(fed)}
        in_period["sent"] = tonnes_of(balance.sent.get(key, NOTHING))
        for kind, taken in (
            ("capacity", in_period),
            ("life_capacity", plus(balance.used.get(key, NOTHING), fed)),
        ):
            for quantity, size in getattr(location, kind).items():
                if fold_case(quantity) != "closing" and (most := model.series(size)[balance.period - 1]):
                    part = taken.get(fold_case(quantity), 0) / UNIT / most
                    yield "capacity_used_ratio", [name, f"{kind}.{quantity}"], part


class SteeringMetrics(Collector):
    def __init__(self, pilot: Pilot, reason: Callable[[], str]) -> None:
        self._pilot, self._reason = pilot, reason

    def collect(self) -> Iterator[Metric]:
        pilot, replanning = self._pilot, self._pilot.replanning
        meaning = "1 while it steers, and 0 while the table answers in its place."
        yield GaugeMetricFamily("oreroute_steering", meaning, self._reason() == STEERING)
        yield SummaryMetricFamily(
            "oreroute_replan_seconds", "Re-plans made.", replanning.done, replanning.seconds
        )
        yield CounterMetricFamily("oreroute_replan_failures", "Re-plans that failed.", replanning.failures)
        yield CounterMetricFamily(
            "oreroute_overflowing_loads", "Loads that had no room anywhere.", pilot.overflows
        )
