"""Every metric of one service."""

import math
import time
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from policy_service.decisions.decider import Decider
from policy_service.ledger.ledger import Ledger
from policy_service.metrics.calls import CallMetrics
from policy_service.metrics.mine import MineMetrics
from policy_service.moments import SECOND


class Metrics:
    def __init__(self, decider: Decider, ledger: Ledger | None) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        self.grpc, self.http = CallMetrics("grpc_server"), CallMetrics("oreroute_http")
        self.mine = MineMetrics(decider)
        for collector in (
            self.grpc,
            self.http,
            self.mine,
            _LedgerMetrics(ledger),
            ProcessCollector(registry=None),
        ):
            self.registry.register(collector)

        self.refused = self._counter(
            "refused_blocks", "Blocks refused, in a batch or stream too.", "grpc_code"
        )
        # PromQL's increase misses the first counts of a series that does not start at 0.
        for code in ("INVALID_ARGUMENT", "FAILED_PRECONDITION", "ALREADY_EXISTS", "NOT_FOUND"):
            self.refused.labels(code)
        self.repeats = self._counter("repeated_requests", "Repeated request_ids given their first answer.")
        self.unrecorded = self._counter("unrecorded_answers", "Answers with recorded false, the ledger on.")
        self.reloads = self._counter("policy_reloads", "Policies loaded after the first.")
        self.reload_failures = self._counter("policy_reload_failures", "Policies refused on reloading.")
        self.reload_failing = self.gauge(
            "policy_reload_failing", "1 while the policy on disk is a refused one."
        )
        self.blocks_failing = self.gauge(
            "blocks_reload_failing", "1 while a block file on disk is a refused one."
        )
        self._info = self.gauge("policy_info", "The policy being served.", "name", "version")
        self._loaded = self.gauge("policy_loaded_timestamp_seconds", "When it was loaded.")
        self._trained = self.gauge("policy_trained_timestamp_seconds", "When it was trained.")
        self._age = self.gauge("policy_age_seconds", "How long ago it was trained.")
        self._period = self.gauge("period", "The calendar's period; 0 outside it, or without one.")
        self._calendar_end = self.gauge("calendar_end_timestamp_seconds", "When it ends; +Inf without one.")

    def follow(self, decider: Decider) -> None:
        policy = decider.policy
        trained = policy.provenance.trained_at.timestamp()
        self.mine.follow(decider)
        self._info.clear()
        self._info.labels(policy.model.name, policy.version).set(1)
        self._loaded.set_to_current_time()
        self._trained.set(trained)
        self._age.set_function(lambda: time.time() - trained)
        self._period.set_function(lambda: decider.clock.now() or 0)
        self._calendar_end.set(decider.clock.edges[-1] / SECOND if decider.clock.edges else math.inf)

    def gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"oreroute_{name}", meaning, labels, registry=self.registry)

    def watch(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        self.gauge(name, meaning).set_function(read)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"oreroute_{name}", meaning, labels, registry=self.registry)


class _LedgerMetrics(Collector):
    def __init__(self, ledger: Ledger | None) -> None:
        self._ledger = ledger

    def collect(self) -> Iterator[Metric]:
        if ledger := self._ledger:
            database, name = ledger.database, "oreroute_ledger_{}".format
            yield GaugeMetricFamily(
                name("failing"), "1 while writes fail.", database.failing or ledger.stalled
            )
            yield CounterMetricFamily(name("failures"), "Reads and writes that failed.", database.failures)
            yield GaugeMetricFamily(name("backlog"), "Decisions waiting in memory.", len(database.backlog))
            yield CounterMetricFamily(
                name("lost_decisions"), "Decisions that memory had no room for.", database.lost
            )
