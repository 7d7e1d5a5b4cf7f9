"""How the store's retraining is going. The disk is read aside, so that a scrape never waits for it."""

import asyncio
from collections.abc import Iterator
from itertools import takewhile
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from supply_chain.store.history import VersionChange
from supply_chain.store.runs import Ending, Run, runs_of
from supply_chain.store.store import Store, StoreError

POLL_SECONDS = 1.0


class RetrainingMetrics(Collector):
    """A store that has never been retrained shows none of these."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._runs = self._read()
        self._counted: tuple[list[Run], VersionChange] | None = (
            None  # the latest of each, when `_kept` was counted
        )
        self._kept = 0
        self._count_kept()

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            self._runs = await asyncio.to_thread(self._read)
            await asyncio.to_thread(self._count_kept)

    def collect(self) -> Iterator[Metric]:
        if not (runs := self._runs):
            return
        name = "oreroute_retrain_{}".format
        ended = next((run.outcome for run in runs if run.ended), None)
        outcome = GaugeMetricFamily(name("last_outcome"), "1 for the last ended run's.", labels=["outcome"])
        for ending in get_args(Ending):
            outcome.add_metric([ending], ending == ended)
        yield outcome
        success = runs[-1].ended if runs[-1].succeeded else None
        for what, meaning, value in (
            ("running", "1 until the last run records its end.", runs[0].ended is None),
            (
                "kept_runs",
                "Runs that kept the current version, although their inputs had changed.",
                self._kept,
            ),
            ("last_start_timestamp_seconds", "When the last run began.", runs[0].started.timestamp()),
            (
                "last_success_timestamp_seconds",
                "When one last succeeded, or 0.",
                success.timestamp() if success else 0,
            ),
        ):
            yield GaugeMetricFamily(name(what), meaning, value)

    def _count_kept(self) -> None:
        """Since the current version became so. That reads many runs, so it waits for something to change."""
        try:
            changes = self._store.history().changes
        except StoreError:  # the reloader reports that
            return
        if not changes or self._counted == (self._runs, changes[-1]):
            return
        since = takewhile(lambda run: run.started > changes[-1].at, runs_of(self._store))
        self._kept = sum(run.outcome == "kept" for run in since)
        self._counted = self._runs, changes[-1]

    def _read(self) -> list[Run]:
        """From the latest back to the last success."""
        runs = []
        for run in runs_of(self._store):
            runs.append(run)
            if run.succeeded:
                break
        return runs
