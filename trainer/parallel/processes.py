"""Spread independent runs with joblib: over local processes, or over an existing Dask cluster."""

import signal
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from typing import TypeVar

import joblib

from supply_chain.errors import InputError, OrerouteError
from trainer.parallel.threads import thread_count

Run = TypeVar("Run")
Result = TypeVar("Result")


def parallel_map(
    work: Callable[[Run], Result], runs: Sequence[Run], jobs: int | None = None
) -> Generator[Result, None, None]:
    """Results in the order of `runs`. Closing the generator abandons the rest.

    Each run should use one thread. What it spreads in its turn stays in its own process.
    """
    if is_on_cluster():
        parallel = joblib.Parallel(return_as="generator", n_jobs=-1, batch_size=1)
    else:
        # joblib replaces a worker that has grown, between runs, and its warning comes from another thread.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        parallel = joblib.Parallel(
            return_as="generator",
            n_jobs=thread_count(jobs),
            batch_size=1,
            max_nbytes=None,
            initializer=_ignore_ctrl_c,
        )
    # joblib would scatter a large argument to one Dask worker, and it would die with that worker.
    # Bound into the function, it stays with the scheduler, which can hand the run to another.
    results = parallel(joblib.delayed(partial(_alone, work, run))() for run in runs)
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
    return bool(getattr(joblib.parallel.get_active_backend()[0], "is_cluster", False))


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

    with connected(address):
        yield
