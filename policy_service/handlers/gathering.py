"""Single Assign calls that overlap are answered as one batch.

A commit costs as much as several calls do, and a block is decided in half the time just after another, while the
processor's caches still hold the code. A lone call is answered at once.
"""

import asyncio
from collections.abc import Callable, Coroutine, Mapping, Sequence
from typing import Any

from policy_service.handlers.answering import Answer
from policy_service.handlers.call import Misreading
from policy_service.v1.policy_pb2 import AssignRequest

_LULL = 0.001  # seconds without a new call, which close a batch
# Calls, which close it too. With more, the callers all wait for one commit, and the processor idles.
_FULL = 16

Answerer = Callable[[Sequence[AssignRequest], Mapping[int, Misreading]], Coroutine[Any, Any, list[Answer]]]


class _Batch:
    def __init__(self) -> None:
        self.requests: list[AssignRequest] = []
        self.misread: dict[int, Misreading] = {}
        self.futures: list[asyncio.Future[Answer]] = []

    def settle(self, task: asyncio.Task[list[Answer]]) -> None:
        error = asyncio.CancelledError() if task.cancelled() else task.exception()
        for at, future in enumerate(self.futures):
            if not future.done():  # its caller may have hung up
                future.set_exception(error) if error else future.set_result(task.result()[at])


class Gathering:
    def __init__(self, answerer: Answerer) -> None:
        self._answerer, self._loop = answerer, asyncio.get_running_loop()
        self._open = _Batch()
        self._running: set[asyncio.Task[list[Answer]]] = set()
        self._was_crowded = False

    def add(self, request: AssignRequest, misreading: Misreading | None) -> asyncio.Future[Answer]:
        batch = self._open
        if misreading:
            batch.misread[len(batch.requests)] = misreading
        batch.requests.append(request)
        batch.futures.append(future := self._loop.create_future())
        if len(batch.requests) >= _FULL:
            self._close()
        elif len(batch.requests) == 1:
            self._loop.call_soon(self._look, batch, 0 if self._was_crowded or self._running else 1)
        return future

    def _look(self, batch: _Batch, seen: int) -> None:
        if batch is self._open and len(batch.requests) > seen:
            self._loop.call_later(_LULL, self._look, batch, len(batch.requests))
        elif batch is self._open:
            self._close()

    def _close(self) -> None:
        batch, self._open = self._open, _Batch()
        self._was_crowded = len(batch.requests) > 1
        self._running.add(task := self._loop.create_task(self._answerer(batch.requests, batch.misread)))
        task.add_done_callback(self._running.discard)
        task.add_done_callback(batch.settle)
