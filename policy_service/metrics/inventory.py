"""The inventory, and whether it is steered by."""

from collections.abc import Callable, Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from policy_service.inventory.description import held, overdrawn
from policy_service.inventory.stored import StoredInventory
from policy_service.moments import SECOND
from policy_service.steering.controller import STEERING
from policy_service.steering.routing import LoadRouter
from supply_chain.model.capacity import CLOSING
from supply_chain.site.content import NOTHING, UNIT, to_values
from supply_chain.site.state import SiteState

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
    def __init__(self, stored: StoredInventory) -> None:
        self._stored = stored

    def collect(self) -> Iterator[Metric]:
        gauges = {
            name: GaugeMetricFamily(f"oreroute_inventory_{name}", meaning, labels=labels)
            for name, (meaning, *labels) in _GAUGES.items()
        }
        if inventory := self._stored.latest:
            for name, labels, value in _samples(inventory):
                gauges[name].add_metric(labels, value)
        for kind, count in self._stored.gaps.missed.counts().items():
            gauges["missed"].add_metric([kind], count)
        yield from gauges.values()


def _samples(state: SiteState) -> Iterator[tuple[str, list[str], float]]:
    model, feeds, lacking = state.snapshot.model, state.feeds(), overdrawn(state)
    yield "period", [], state.period
    for key, name in state.snapshot.names.items():
        is_stockpile = key in state.snapshot.stockpiles
        values = to_values(model, held(state, key) if is_stockpile else feeds.get(key, NOTHING))
        yield "tonnes", [name], values["tonnes"]
        yield from (("grade", [name, one], values[one]) for one in model.grades if values["tonnes"])
        yield from (("amount", [name, one], values[one]) for one in model.amounts)
        yield "in_transit_tonnes", [name], state.in_transit(key) / UNIT
        if is_stockpile:
            yield "overdrawn_tonnes", [name], lacking[key]
        if key in state.surveyed:
            yield "survey_timestamp_seconds", [name], state.surveyed[key][0] / SECOND
            yield "survey_difference_tonnes", [name], state.surveyed[key][1] / UNIT
        for capacity in model.capacities[name]:
            # What a stockpile keeps is known only as the period closes, so that capacity has no sample.
            if capacity.measure != CLOSING and (most := capacity.bound[min(state.period, model.periods) - 1]):
                yield "capacity_used_ratio", [name, capacity.path], state.taken(capacity, feeds) / most


class SteeringMetrics(Collector):
    def __init__(self, router: LoadRouter, reason: Callable[[], str]) -> None:
        self._router, self._reason = router, reason

    def collect(self) -> Iterator[Metric]:
        status = self._router.controller.status
        meaning = "1 while it steers, and 0 while the table answers in its place."
        yield GaugeMetricFamily("oreroute_steering", meaning, self._reason() == STEERING)
        yield SummaryMetricFamily("oreroute_replan_seconds", "Re-plans made.", status.replans, status.seconds)
        yield CounterMetricFamily("oreroute_replan_failures", "Re-plans that failed.", status.failures)
        yield CounterMetricFamily(
            "oreroute_overflowing_loads", "Loads that had no room anywhere.", self._router.overflows
        )
