"""Calls by method and status, under the names that gRPC's own exporters use."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate

from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from policy_service.v1.policy_pb2 import DESCRIPTOR

SERVICE = DESCRIPTOR.services_by_name["PolicyService"]
SECONDS = (
    *(0.00005, 0.0001, 0.00025, 0.0005, 0.00075, 0.001, 0.0015, 0.0025, 0.005, 0.0075),
    *(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0),
)


def cumulative(bounds: Sequence[float], counts: Sequence[float]) -> list[tuple[str, float]]:
    """A histogram's buckets, from the count in each and then the count beyond the last."""
    return list(zip([*map(str, bounds), "+Inf"], accumulate(counts), strict=True))


class MethodCounts:
    def __init__(self) -> None:
        self.started = self.received = self.sent = 0
        self.handled = {"OK": 0}
        self.buckets = [0] * (len(SECONDS) + 1)
        self.seconds = 0.0

    def end(self, code: str, seconds: float) -> None:
        self.handled[code] = self.handled.get(code, 0) + 1
        self.buckets[bisect_left(SECONDS, seconds)] += 1
        self.seconds += seconds


class CallMetrics(Collector):
    """One port's calls. The prefix is grpc_server or oreroute_http."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._methods: dict[tuple[str, ...], MethodCounts] = {}

    def of(self, method: str) -> MethodCounts:
        kind = "bidi_stream" if SERVICE.methods_by_name[method].client_streaming else "unary"
        return self._methods.setdefault((kind, SERVICE.full_name, method), MethodCounts())

    def collect(self) -> Iterator[Metric]:
        names = ["grpc_type", "grpc_service", "grpc_method"]

        def counter(name: str, meaning: str, *more: str) -> CounterMetricFamily:
            return CounterMetricFamily(f"{self._prefix}_{name}", meaning, labels=[*names, *more])

        started = counter("started", "Calls begun.")
        handled = counter("handled", "Calls ended, by status.", "grpc_code")
        received, sent = counter("msg_received", "Messages read."), counter("msg_sent", "Messages written.")
        seconds = HistogramMetricFamily(f"{self._prefix}_handling_seconds", "Time in a call.", labels=names)
        for labels, counts in self._methods.items():
            started.add_metric(labels, counts.started)
            received.add_metric(labels, counts.received)
            sent.add_metric(labels, counts.sent)
            seconds.add_metric(labels, cumulative(SECONDS, counts.buckets), counts.seconds)
            for code, count in counts.handled.items():
                handled.add_metric([*labels, code], count)
        yield from (started, handled, received, sent, seconds)
