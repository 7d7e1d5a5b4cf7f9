"""Run independent pieces of kernel work on all cores. Results keep their order, whatever the thread count."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import joblib

Piece = TypeVar("Piece")
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """joblib's count respects a container's quota."""
    return threads or int(joblib.cpu_count())


def on_threads(
    work: Callable[[Piece], Result], pieces: Iterable[Piece], threads: int | None
) -> Generator[Result, None, None]:
    if thread_count(threads) == 1:
        yield from map(work, pieces)
        return
    pool = ThreadPoolExecutor(thread_count(threads))
    try:
        yield from pool.map(work, pieces)
    finally:
        pool.shutdown(cancel_futures=True)
