"""Tips, counted by truck. A counter may not fall, so what a correction takes back has counters of its own."""

from collections.abc import Iterator

from prometheus_client import Counter, Metric
from prometheus_client.registry import Collector

from policy_service.decisions.decider import Decider
from policy_service.ledger.history import LedgerChange
from policy_service.ledger.trucks import Truck

# The pairs whose series start at zero. They grow with the square, and a scrape holds up the answers.
_MOST_PAIRS = 1_000


class TipMetrics(Collector):
    def __init__(self) -> None:
        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"oreroute_{name}", meaning, labels, registry=None)

        self._tips = counter(
            "tipped_loads", "Trucks reported, by where they were first said to go.", "destination"
        )
        self._corrections = counter(
            "corrected_tips", "Reports that changed where a truck went, or its weight."
        )
        self._mistips = counter("mistipped_loads", "Trucks said to have gone elsewhere.", "told", "tipped")
        self._retracted = counter(
            "retracted_mistips", "Of those, the ones since corrected: subtract.", "told", "tipped"
        )

    def collect(self) -> Iterator[Metric]:
        for counter in (self._tips, self._corrections, self._mistips, self._retracted):
            yield from counter.collect()

    def follow(self, decider: Decider) -> None:
        """Begin every series at zero, so that a rate sees its first step."""
        destinations = {name for one in decider.materials for name in one.material.to}
        locations = set(decider.policy.model.locations)  # a truck may tip where none is ever sent
        for location in locations:
            self._tips.labels(location)
        for places in (locations, destinations):
            if len(destinations) * (len(places) - 1) <= _MOST_PAIRS:
                self._begin(destinations, places)
                break

    def _begin(self, destinations: set[str], places: set[str]) -> None:
        for told in destinations:
            for tipped in places - {told}:
                self._mistips.labels(told, tipped)
                self._retracted.labels(told, tipped)

    def note(self, change: LedgerChange) -> None:
        """On the ledger's thread."""
        earlier = {answer.row: one for one in change.before if one.tip for answer in one.answers}
        for truck in (one for one in change.after if one.tip):
            olds = {
                earlier[one.row].answer.row: earlier[one.row] for one in truck.answers if one.row in earlier
            }
            if not olds:
                self._tips.labels(truck.destination).inc()
            elif all(
                (one.destination, one.tipped_tonnes) != (truck.destination, truck.tipped_tonnes)
                for one in olds.values()
            ):
                self._corrections.inc()
            was, now = [_pair(one) for one in olds.values() if one.mistipped], _pair(truck)
            if truck.mistipped and now in was:
                was.remove(now)
            elif truck.mistipped:
                self._mistips.labels(*now).inc()
            for pair in was:
                self._retracted.labels(*pair).inc()


def _pair(truck: Truck) -> tuple[str, str]:
    return truck.answer.told.destination, truck.destination
