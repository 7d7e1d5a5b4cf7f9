"""The clock of one run: when it must stop, how far it has come, and what it had reached when."""

import copy
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# Told a stage's name, the work done, and the whole of it if that is known.
Progress = Callable[[str, int, int | None], None]


class _Woken(BaseException):
    pass


class RunMonitor:
    def __init__(self, progress: Progress | None = None) -> None:
        self.progress: Progress = progress or (lambda stage, done, total: None)
        self.interrupted = threading.Event()
        self._waiting = False
        self.start()

    def start(self, time_limit: float | None = None) -> None:
        self.history: list[tuple[float, float]] = []  # seconds, and the search's best objective by then
        self.limit = math.inf if time_limit is None else time_limit
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def over(self) -> bool:
        return self.interrupted.is_set() or self.seconds >= self.limit

    def aside(self) -> "RunMonitor":
        """For a trial that may be undone: the same clock and stop, but no progress and a history of its own."""
        aside = copy.copy(self)
        aside.progress, aside.history = RunMonitor().progress, []
        return aside

    def reached(self, objective: float) -> None:
        self.history.append((self.seconds, objective))

    def interrupt(self) -> None:
        """End the search with the best found so far. Call it from the signal handler."""
        self.interrupted.set()
        if self._waiting:
            self._waiting = False
            raise _Woken

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Around a wait on other processes, which cannot see this monitor: an interrupt skips the rest of it."""
        with suppress(_Woken):
            try:
                self._waiting = True
                yield
            finally:
                self._waiting = False
