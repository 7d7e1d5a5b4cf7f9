"""The ledger as the event loop sees it: work is gathered into groups, and a thread commits one at a time.

A lone call is committed at once. When calls overlap, a group stays open while they keep coming, because
a commit costs as much as several calls do.
"""

import asyncio
import json
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any, TypeVar

from policy_service.ledger.sqlite import Entry, Exchange, Kept, SqliteLedger, Tip
from policy_service.logs import event, log
from supply_chain.policy.policy import Policy

PATIENCE = 2.0  # seconds that an answer waits for a disk that neither writes nor fails
MAX_WAITING = 100_000  # rows behind such a disk
_LULL = 0.001  # seconds without a new call, which close a group
_FULL = 16  # rows, which close it too

Outcomes = list[Kept | bool]
Settle = Callable[[Outcomes], Any]
Result = TypeVar("Result")
_LOOK_SECONDS = PATIENCE / 4  # so that a hung disk is noticed soon after patience runs out


@dataclass
class _Group:
    entries: list[Entry] = field(default_factory=list)
    # Who waits for how many of the entries, and what to make of their outcomes.
    callers: list[tuple[asyncio.Future[Any], int, Settle]] = field(default_factory=list)
    refusals: list[Exchange] = field(default_factory=list)
    # Who waits for other work, and what to tell them if the disk hangs.
    errands: list[tuple[asyncio.Future[Any], Callable[[SqliteLedger], Any], Any]] = field(
        default_factory=list
    )

    def __len__(self) -> int:
        return len(self.entries) + len(self.refusals) + len(self.errands)

    def answer(self, outcomes: Outcomes, results: list[Any]) -> None:
        start = 0
        for future, count, settle in self.callers:
            _resolve(future, settle(outcomes[start : start + count]))
            start += count
        for (future, _, _), result in zip(self.errands, results, strict=True):
            _resolve(future, result)

    def give_up(self) -> None:
        self.answer([False] * len(self.entries), [fallback for _, _, fallback in self.errands])


class Ledger:
    def __init__(self, database: SqliteLedger) -> None:
        self.database = database
        self.stalled = False
        self.dropped = 0  # decisions that found no room behind a stalled disk
        self._loop = asyncio.get_running_loop()
        self._gathering = _Group()
        self._writing: _Group | None = None
        self._since = 0.0
        self._due = self._crowded = False
        self._groups: SimpleQueue[_Group] = SimpleQueue()
        threading.Thread(target=self._commit_groups, name="ledger", daemon=True).start()

    def record(self, entries: list[Entry], settle: Callable[[Outcomes], Result]) -> asyncio.Future[Result]:
        """`settle` is called once with the entries' outcomes, even if the caller has hung up by then."""
        future: asyncio.Future[Result] = self._loop.create_future()
        group = self._gathering
        if not self.stalled:
            group.entries += entries
            group.callers.append((future, len(entries), settle))
            self._wake()
            return future
        if len(group) < MAX_WAITING:
            group.entries += entries
            group.callers.append((future, len(entries), _ignore))
        else:
            self.dropped += len(entries)
        future.set_result(settle([False] * len(entries)))
        return future

    async def find(self, request_ids: list[str]) -> dict[str, Kept]:
        return await self._errand(lambda database: database.find(request_ids), {})

    async def add_tip(self, request_id: str, destination: str, tonnes: float | None) -> Tip | None:
        return await self._errand(
            lambda database: database.add_tip(request_id, destination, tonnes), Tip(None, None, False)
        )

    async def add_plan(self, version: str, question: bytes, answer: bytes) -> bool:
        plan = (time.time(), "plan", version, question, answer)
        return await self._errand(lambda database: database.add_exchanges([plan]), False)

    def add_refusal(self, version: str, question: bytes, error: bytes) -> None:
        """Nobody waits for it."""
        if not self.stalled:
            self._gathering.refusals.append((time.time(), "refusal", version, question, error))
            self._wake()

    def note_policy(self, policy: Policy) -> None:
        """An export needs its names."""
        model, version = policy.model, policy.version
        names = json.dumps({"mines": [*model.mines], "grades": [*model.grades], "amounts": model.amounts})
        self._queue(lambda database: database.note_policy(version, names), None)

    async def keep(self) -> None:
        """Tidy the SQLite file and watch for a hung disk, until cancelled."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            if self.stalled:
                continue
            if self._writing is not None and time.monotonic() - self._since > PATIENCE:
                self._stall(self._writing)
            else:
                self._queue(SqliteLedger.tidy, None)

    async def close(self) -> None:
        await asyncio.wait(
            [self._queue(SqliteLedger.tidy, None), self._queue(SqliteLedger.close, None)], timeout=PATIENCE
        )
        if left := len(self.database.backlog) + len(self._gathering.entries):
            event("ledger_incomplete", f"{left:,} unrecorded answers are not in the ledger.", logging.ERROR)

    async def _errand(self, work: Callable[[SqliteLedger], Result], fallback: Result) -> Result:
        return fallback if self.stalled else await self._queue(work, fallback)

    def _queue(self, work: Callable[[SqliteLedger], Result], fallback: Result) -> asyncio.Future[Result]:
        future: asyncio.Future[Result] = self._loop.create_future()
        self._gathering.errands.append((future, work, fallback))
        self._wake()
        return future

    def _stall(self, writing: _Group) -> None:
        self.stalled = True
        message = f"The ledger's disk has hung for {PATIENCE:g} s. Answers go on, with recorded false."
        event("ledger_failed", message, logging.ERROR)
        for group in (writing, self._gathering):
            group.give_up()
            group.callers = [(future, count, _ignore) for future, count, _ in group.callers]

    def _wake(self) -> None:
        if self._writing is None and not self._due:
            self._due = True
            self._loop.call_soon(self._hand_over, 0)

    def _hand_over(self, seen: int) -> None:
        if self._crowded and seen < len(self._gathering) < _FULL:
            self._loop.call_later(_LULL, self._hand_over, len(self._gathering))
            return
        self._crowded = len(self._gathering.callers) > 1
        self._writing, self._gathering = self._gathering, _Group()
        self._since, self._due = time.monotonic(), False
        self._groups.put(self._writing)

    def _commit_groups(self) -> None:
        while True:
            group = self._groups.get()
            try:
                outcomes = self.database.record(group.entries)
                self.database.add_exchanges(group.refusals)
                results = [work(self.database) for _, work, _ in group.errands]
            except Exception:
                log.exception("The ledger met a fault that it does not know.")
                self._loop.call_soon_threadsafe(self._finish, group.give_up)
            else:
                self._loop.call_soon_threadsafe(self._finish, group.answer, outcomes, results)

    def _finish(self, answer: Callable[..., None], *arguments: Any) -> None:
        if self.stalled:
            event("ledger_recovered", "The ledger's disk answers again.")
        self._writing, self.stalled = None, False
        self._crowded |= bool(self._gathering.callers)
        if self._gathering:
            self._wake()
        answer(*arguments)


def _resolve(future: asyncio.Future[Any], result: Any) -> None:
    if not future.done():
        future.set_result(result)


def _ignore(outcomes: Outcomes) -> None:
    """For callers that have been answered already."""
