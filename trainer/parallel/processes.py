"""Spread independent runs: over local processes with joblib, or over an existing Dask cluster."""

import signal
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, TypeVar

import joblib

from supply_chain.errors import InputError, OrerouteError
from trainer.parallel.threads import thread_count

if TYPE_CHECKING:
    from trainer.parallel.dask_cluster import Cluster

Run = TypeVar("Run")
Result = TypeVar("Result")

_cluster: ContextVar["Cluster | None"] = ContextVar("cluster", default=None)


def parallel_map(
    work: Callable[[Run], Result], runs: Sequence[Run], jobs: int | None = None
) -> Generator[Result, None, None]:
    """Results in the order of `runs`. Closing the generator abandons the rest.

    Each run should use one thread. What it spreads in its turn stays in its own process.
    """
    calls = [partial(_alone, work, run) for run in runs]
    cluster = _cluster.get()
    return cluster.results(calls) if cluster else _on_processes(calls, jobs)


def _on_processes(calls: Sequence[Callable[[], Result]], jobs: int | None) -> Generator[Result, None, None]:
    # joblib replaces a worker that has grown, between runs, and its warning comes from another thread.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    parallel = joblib.Parallel(
        return_as="generator",
        n_jobs=thread_count(jobs),
        batch_size=1,
        max_nbytes=None,
        initializer=_ignore_ctrl_c,
    )
    results = parallel(joblib.delayed(call)() for call in calls)
    try:
        for result in results:  # noqa: UP028, since `yield from` would close `results` with a warning
            yield result
    except BrokenExecutor:
        raise OrerouteError(
            "A worker process died, most likely for want of memory. Use fewer --threads."
        ) from None
    finally:
        with warnings.catch_warnings(action="ignore"):
            results.close()


def is_on_cluster() -> bool:
    return _cluster.get() is not None


def _alone(work: Callable[[Run], Result], run: Run) -> Result:
    with joblib.parallel_config(backend="sequential"):
        return work(run)


def _ignore_ctrl_c() -> None:
    """A terminal sends it to the workers too, but it is the parent's to act on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Within this, `parallel_map` uses the Dask scheduler at `address`, if one is given."""
    if address is None:
        yield
        return
    if find_spec("distributed") is None:
        raise InputError('Dask is not installed. In the checkout, run: pip install ".[dask]"')
    from trainer.parallel.dask_cluster import connected

    with connected(address) as cluster:
        before = _cluster.set(cluster)
        try:
            yield
        finally:
            _cluster.reset(before)
