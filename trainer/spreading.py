"""Spread independent runs with joblib: over local processes, or over an existing Dask cluster."""

import signal
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import joblib

from supply_chain.errors import InputError
from trainer.threads import thread_count

Run = TypeVar("Run")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10


def spread(
    work: Callable[[Run], Result], runs: Sequence[Run], jobs: int | None = None
) -> Generator[Result, None, None]:
    """Results in the order of `runs`. Closing the generator abandons the rest. Each run should use one thread."""
    if _on_dask():
        parallel = joblib.Parallel(return_as="generator", n_jobs=-1, batch_size=1)
    else:
        parallel = joblib.Parallel(
            return_as="generator",
            n_jobs=thread_count(jobs),
            batch_size=1,
            max_nbytes=None,
            initializer=_ignore_ctrl_c,
        )
    yield from parallel(joblib.delayed(work)(run) for run in runs)


def _on_dask() -> bool:
    return type(joblib.parallel.get_active_backend()[0]).__name__ == "DaskDistributedBackend"


def _ignore_ctrl_c() -> None:
    """A terminal sends it to the workers too, but it is the parent's to act on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Within this, `spread` uses the Dask scheduler at `address`, if one is given."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('Dask is not installed. In the checkout, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}. Check the address.") from None
    with client, joblib.parallel_config(backend="dask"):
        yield
