"""Runs on an existing Dask cluster. Import this only if the dask extra is installed."""

from __future__ import annotations  # in older releases of Dask, Future takes no type

import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker, wait

from supply_chain.errors import InputError, OrerouteError

Result = TypeVar("Result")

CONNECT_SECONDS = 10  # a wrong address should fail soon
WORKER_SECONDS = 60  # for an adaptive cluster to start its first worker, or a dead one to be replaced
POLL_SECONDS = 1.0  # between looks at whether any worker is left
_RUNS_A_THREAD = 2  # sent at a time: enough to keep it busy, and each carries a copy of its blocks


class Cluster:
    def __init__(self, client: Client, address: str) -> None:
        self._client = client
        self._address = address

    def results(self, runs: Sequence[Callable[[], Result]]) -> Generator[Result, None, None]:
        """In the order of `runs`. Closing the generator abandons the rest."""
        sent: dict[Future[Any], int] = {}
        finished: dict[int, Result] = {}
        next_to_send = 0
        try:
            for index in range(len(runs)):
                while index not in finished:
                    room = _RUNS_A_THREAD * max(self._threads(), 1) - len(sent)
                    for _ in range(min(room, len(runs) - next_to_send)):
                        # The scheduler keeps the run, so it can hand it to another worker if this one dies.
                        sent[self._client.submit(runs[next_to_send], pure=False)] = next_to_send
                        next_to_send += 1
                    for future in self._some_finished(list(sent)):
                        finished[sent.pop(future)] = future.result()
                yield finished.pop(index)
        finally:
            for future in sent:
                future.release()

    def _some_finished(self, futures: list[Future[Any]]) -> list[Future[Any]]:
        """Dask gives a run up only once it has killed several workers, so with fewer it would wait for ever."""
        last_seen = time.monotonic()
        while not (finished := [future for future in futures if future.done()]):
            with suppress(TimeoutError):
                wait(futures, POLL_SECONDS, return_when="FIRST_COMPLETED")
            if self._threads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > WORKER_SECONDS:
                raise OrerouteError(
                    f"Every worker of {self._address} has died, likely for want of memory, and none came back "
                    f"in {WORKER_SECONDS:g} s. Start them again, and give each more."
                )
        return finished

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    if not address.strip():
        raise InputError("--dask names no scheduler. Give its address, such as tcp://127.0.0.1:8786.")
    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}. Check the address.") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # on purpose: see `Cluster.results`
        try:
            _check_workers(client, address)
            yield Cluster(client, address)
        except KilledWorker:
            raise OrerouteError(
                f"Several workers of {address} died on one run, likely for want of memory. Give each more."
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError) or client.status != "running":
                raise OrerouteError(
                    f"Lost the Dask scheduler at {address}. Start it, and run again."
                ) from None
            raise


def _check_workers(client: Client, address: str) -> None:
    """Another release would give other results, or none."""
    ours = version("oreroute")
    try:
        theirs = client.submit(version, "oreroute", pure=False).result(WORKER_SECONDS)
    except PackageNotFoundError:
        theirs = "none"
    except TimeoutError:
        raise InputError(
            f"The Dask scheduler at {address} has no free worker. Start one with: dask worker {address}"
        ) from None
    if theirs != ours:
        raise InputError(
            f"The workers of {address} need oreroute {ours}, and have {theirs}. Install it there."
        )
