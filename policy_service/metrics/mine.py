"""What went where. A decision is only noted as it is made; the notes are added up in bulk."""

from collections.abc import Iterator, Sequence

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from policy_service.decisions.decider import Decider
from policy_service.decisions.decision import Decisions
from policy_service.decisions.placing import PLACING
from policy_service.decisions.table import AnswerTable
from policy_service.metrics.calls import cumulative
from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.model.fields import unit_range

WINDOW = 2_000  # decisions
FEWEST = 100  # decisions: with fewer, chance alone looks like drift
DISTANCES = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1.0, 2.0, 5.0)  # buckets, on the clusters' scales
# Decisions are gathered and counted together, which is cheaper than singly.
_MOST_DECISIONS = 2_048
_MOST_BATCHES = 256  # so that fewer than one lone call in a hundred waits for that, and not for long

_BY_ROUTE = {
    "decisions": "Blocks answered. A repeated request_id counts once.",
    "tonnes": "Tonnes sent: load_tonnes where given, and else the block's.",
    "fallbacks": "Decisions that came here because a better destination was closed.",
    "unusual_blocks": "Blocks unlike those trained on.",
    "superseding_answers": "Decisions that replaced an earlier one.",
}
_BY_GRADE = {
    "grade_tonnes": "Grade times tonnes. Divide by oreroute_graded_tonnes_total for the blend.",
    "graded_tonnes": "Tonnes that came with this grade.",
    "negative_grade_tonnes": "Grade times tonnes below zero, to subtract. A counter may not fall.",
}


class Drift:
    def __init__(self, blocks: Floats) -> None:
        """`blocks` is the training's [cluster, period]."""
        self._blocks = blocks
        self._recent: Ints = np.zeros((0, 2), np.int64)  # [decision]: its cluster and period

    def add(self, decisions: Ints) -> None:
        self._recent = np.concatenate([self._recent, decisions])[-WINDOW:]

    def measure(self) -> float:
        """The total variation distance, less what chance alone would give so few decisions: 0 to 1.

        A share p seen over n draws is off by sqrt(2 p (1 - p) / (pi n)) on average.
        """
        count, overall = len(self._recent), self._blocks.sum(axis=1, keepdims=True)
        if count < FEWEST or not overall.any():
            return 0.0
        clusters, periods = self._recent.T
        asked, times = np.unique(periods - 1, return_counts=True)
        mix = np.where(self._blocks[:, asked].any(axis=0), self._blocks[:, asked], overall)
        expected = (mix / mix.sum(axis=0) * times).sum(axis=1) / count
        seen = np.bincount(clusters, minlength=len(expected)) / count
        chance = np.sqrt(2 * np.abs(expected * (1 - expected)) / (np.pi * count)).sum()
        return max(float(np.abs(seen - expected).sum() - chance) / 2, 0.0)


class MineMetrics(Collector):
    """Totals are kept by name, so they run on through a reload."""

    def __init__(self, decider: Decider) -> None:
        self._notes: list[Decisions] = []
        self._noted = 0
        self._routes: dict[tuple[str, ...], Floats] = {}  # by mine, material and destination: [_BY_ROUTE]
        self._grades: dict[tuple[str, ...], Floats] = {}  # by destination and grade: [_BY_GRADE]
        self._distances: dict[tuple[str, ...], Floats] = {}  # by mine and material: buckets, then the sum
        self._signed: set[str] = set()  # the grades that may be negative
        self._decider = decider
        self._drifts = [Drift(one.trained.blocks) for one in decider.materials]
        self.follow(decider)

    def follow(self, decider: Decider) -> None:
        """Begin every series at zero, so that a rate sees its first step."""
        self._add_up_notes()
        if decider.policy.version != self._decider.policy.version:
            self._drifts = [Drift(one.trained.blocks) for one in decider.materials]
        self._decider = decider
        grades = decider.policy.model.grades
        self._signed |= {grade for grade, unit in grades.items() if unit_range(unit)[0] < 0}
        for mine, material, *_ in decider.materials:
            self._distances.setdefault((mine, material.name), np.zeros(len(DISTANCES) + 2))
            for destination in material.to:
                self._routes.setdefault((mine, material.name, destination), np.zeros(len(_BY_ROUTE)))
                for grade in grades:
                    self._grades.setdefault((destination, grade), np.zeros(len(_BY_GRADE)))

    def count(self, decisions: Decisions, repeats: Sequence[bool] = ()) -> None:
        """`repeats` flags those that are not to count."""
        if any(repeats) or decisions.table is not self._decider.table:  # as just before a reload
            self._add_up(decisions.table, [decisions], ~np.array(repeats, bool) if repeats else slice(None))
            return
        self._notes.append(decisions)
        self._noted += len(decisions)
        if self._noted >= _MOST_DECISIONS or len(self._notes) >= _MOST_BATCHES:
            self._add_up_notes()

    def collect(self) -> Iterator[Metric]:
        self._add_up_notes()
        for meanings, totals, labels in (
            (_BY_ROUTE, self._routes, ["mine", "material", "destination"]),
            (_BY_GRADE, self._grades, ["destination", "grade"]),
        ):
            for index, (name, meaning) in enumerate(meanings.items()):
                counter = CounterMetricFamily(f"oreroute_{name}", meaning, labels=labels)
                for key, total in totals.items():
                    if name != "negative_grade_tonnes" or key[1] in self._signed:
                        counter.add_metric(key, total[index])
                yield counter
        labels = ["mine", "material"]
        distance = HistogramMetricFamily(
            "oreroute_centroid_distance", "In standardised units.", labels=labels
        )
        for key, total in self._distances.items():
            distance.add_metric(key, cumulative(DISTANCES, total[:-1].tolist()), total[-1])
        meaning = "The share of recent blocks, beyond chance, in other clusters than the training's mix has."
        drift = GaugeMetricFamily("oreroute_cluster_drift", meaning, labels=labels)
        for (mine, material, *_), one in zip(self._decider.materials, self._drifts, strict=True):
            drift.add_metric([mine, material.name], one.measure())
        yield from (distance, drift)

    def _add_up_notes(self) -> None:
        notes, self._notes, self._noted = self._notes, [], 0
        if notes:
            self._add_up(self._decider.table, notes, slice(None))

    def _add_up(self, table: AnswerTable, notes: list[Decisions], which: Flags | slice) -> None:
        model, routings = table.policy.model, [routing for one in notes for routing in one.routings]
        placing = np.frombuffer(b"".join([one.placed.placing.tobytes() for one in notes]), PLACING)[which]
        grades = np.concatenate([one.placed.sent for one in notes])[which, 1:].T
        indices, tonnes, distance = placing["material"], placing["tonnes"], placing["distance"]
        locations = list(model.locations)
        destinations = np.array([one.destination for one in routings])[which]
        fallback = np.array([one.fallback for one in routings])[which]
        supersedes = np.array([name is not None for one in notes for name in one.questions.supersedes])[which]
        routes = indices * len(locations) + destinations
        counted = None, tonnes, fallback, placing["unusual"], supersedes
        sums = np.array([np.bincount(routes, weights) for weights in counted])
        for route in np.flatnonzero(sums[0]):
            mine, material, *_ = table.materials[route // len(locations)]
            self._routes[mine, material.name, locations[route % len(locations)]] += sums[:, route]

        for grade, values in zip(model.grades, grades, strict=False):
            content = values * tonnes
            parts = (np.fmax(content, 0), tonnes * ~np.isnan(values), np.fmax(-content, 0))
            sums = np.array([np.bincount(destinations, weights) for weights in parts])
            for destination in np.flatnonzero(sums[1]):
                self._grades[locations[destination], grade] += sums[:, destination]

        for index in np.flatnonzero(np.bincount(indices)):
            rows = indices == index
            mine, material, _, clusters = table.materials[index]
            total = self._distances[mine, material.name]
            total[:-1] += np.bincount(np.searchsorted(DISTANCES, distance[rows]), minlength=len(total) - 1)
            total[-1] += distance[rows].sum()
            if table is self._decider.table:
                self._drifts[index].add(
                    np.column_stack([placing["cluster"][rows] - clusters.start, placing["period"][rows]])
                )
