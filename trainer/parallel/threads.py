"""Run independent pieces of kernel work on all cores. Results keep their order, whatever the thread count."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import joblib

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_WAKE_SECONDS = 0.2  # on Windows, Ctrl-C does not break into a wait, and is heard only between two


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
        futures = deque(pool.submit(work, piece) for piece in pieces)
        while futures:
            if wait([futures[0]], _WAKE_SECONDS).done:
                yield futures.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
