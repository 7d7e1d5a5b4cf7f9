"""The clock of one run: when it must stop, how far it has come, and what it had reached when."""

import math
import threading
import time
from collections.abc import Callable

# Told a stage's name, the work done, and the whole of it if that is known.
Progress = Callable[[str, int, int | None], None]


class Watch:
    def __init__(self, progress: Progress | None = None) -> None:
        self.progress: Progress = progress or (lambda stage, done, total: None)
        self.interrupted = threading.Event()  # set it to end the search with the best found so far
        self.start()

    def start(self, time_limit: float | None = None) -> None:
        self.history: list[tuple[float, float]] = []  # seconds, and the best objective by then
        self.limit = math.inf if time_limit is None else time_limit
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def over(self) -> bool:
        return self.interrupted.is_set() or self.seconds >= self.limit

    def reached(self, objective: float) -> None:
        best = self.history[-1][1] if self.history else -math.inf
        self.history.append((self.seconds, max(best, objective)))
