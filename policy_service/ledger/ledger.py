"""The ledger as the event loop sees it: a thread commits one group of work at a time, while the next gathers."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from policy_service.decisions.decision import DecisionRow, Decisions
from policy_service.ledger.connection import FAULTS, TurnLost
from policy_service.ledger.database import Database, Exchange, Kept
from policy_service.logs import log, log_event
from policy_service.refusal import Refusal

MAX_WAITING = 100_000  # rows behind a disk that neither writes nor fails

Outcomes = list[Kept | bool]
Settle = Callable[[Decisions, Outcomes], Any]
Result = TypeVar("Result")
_LOOK_SECONDS = 0.5  # so that a hung disk, and other replicas' loads, are soon noticed


class Reviewer(Protocol):
    """The work that is done on the ledger's thread, beside the writing."""

    def read_other_replicas(self) -> None:
        """As a turn begins, if another replica may have written since the last."""

    def review(self, batches: list[Decisions]) -> list[Decisions]:
        """The decisions as they are to be written and told."""

    def recount(self) -> None:
        """Answers have been written that are not as it reviewed them."""

    def follow_up(self) -> bool:
        """After each group has been answered. True if it has more to do, whenever no group waits."""

    def tidy(self, is_last: bool = False) -> None:
        """Twice a second, and before the ledger closes."""


@dataclass
class _CommitGroup:
    batches: list[Decisions] = field(default_factory=list)
    # Who waits for each batch, and what to make of its outcomes.
    callers: list[tuple[asyncio.Future[Any], Settle]] = field(default_factory=list)
    decisions: int = 0  # in all of those
    told: list[DecisionRow] = field(default_factory=list)  # while the disk hung. Nobody waits for them
    refusals: list[Exchange] = field(default_factory=list)
    links: list[tuple[str, float, str]] = field(default_factory=list)
    # Who waits for other work, and what to tell them if the disk hangs.
    tasks: list[tuple[asyncio.Future[Any], Callable[[], Any], Any]] = field(default_factory=list)
    is_told: bool = False  # before it was written, so the review may no longer change its decisions

    def __len__(self) -> int:
        return self.decisions + len(self.told) + len(self.refusals) + len(self.tasks)

    def add(self, batch: Decisions, future: asyncio.Future[Any], settle: Settle) -> None:
        self.batches.append(batch)
        self.callers.append((future, settle))
        self.decisions += len(batch)

    def answer(self, outcomes: Outcomes, results: list[Any]) -> None:
        start = 0
        for batch, (future, settle) in zip(self.batches, self.callers, strict=True):
            _resolve(future, settle(batch, outcomes[start : (start := start + len(batch))]))
        for (future, _, _), result in zip(self.tasks, results, strict=True):
            _resolve(future, result)

    def give_up(self) -> None:
        self.answer([False] * self.decisions, [fallback for _, _, fallback in self.tasks])


class Ledger:
    def __init__(self, database: Database, reviewer: Reviewer) -> None:
        self.database, self._reviewer = database, reviewer
        self.stalled = False
        self._loop = asyncio.get_running_loop()
        self._gathering = _CommitGroup()
        self._writing: _CommitGroup | None = None
        self._looks = 0  # since that group was handed over
        self._telling = threading.Lock()  # so that what is written is what was told, even if the disk hangs
        self._groups: SimpleQueue[_CommitGroup] = SimpleQueue()
        threading.Thread(target=self._commit_groups, name="ledger", daemon=True).start()

    def record(
        self, decisions: Decisions, settle: Callable[[Decisions, Outcomes], Result]
    ) -> asyncio.Future[Result]:
        """`settle` is called once, with the reviewed decisions and their outcomes, even if the caller has hung up."""
        future: asyncio.Future[Result] = self._loop.create_future()
        group = self._gathering
        if not self.stalled:
            group.add(decisions, future, settle)
            self._wake()
            return future
        if len(group) < MAX_WAITING:
            group.told += decisions.rows
        else:
            self.database.lose(len(decisions))
        future.set_result(settle(decisions, [False] * len(decisions)))
        return future

    async def ask(self, work: Callable[[], Result], fallback: Result) -> Result:
        """Do some work on the ledger's thread, after all that was asked before. It may raise Refusal.

        `fallback` is the result if the disk fails or hangs.
        """
        result = fallback if self.stalled else await self.queue(work, fallback)
        if isinstance(result, Refusal):
            raise result
        return result

    def queue(self, work: Callable[[], Result], fallback: Result) -> asyncio.Future[Result]:
        """As `ask`, but it waits out a disk that has hung."""
        future: asyncio.Future[Result] = self._loop.create_future()
        self._gathering.tasks.append((future, work, fallback))
        self._wake()
        return future

    async def find(self, request_ids: list[str]) -> dict[str, Kept]:
        return await self.ask(lambda: self.database.find(request_ids), {})

    def add_refusal(self, version: str, question: bytes, error: bytes, link: tuple[str, str] | None) -> None:
        """`link` is its request_id and what that supersedes. Nobody waits for it."""
        if not self.stalled:
            self._gathering.refusals.append((time.time(), "refusal", version, question, error))
            if link:
                self._gathering.links.append((link[0], time.time(), link[1]))
            self._wake()

    async def keep(self) -> None:
        """Tidy the ledger and watch for a hung disk, until cancelled."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            self.database.watch()
            if self.stalled:
                continue
            # Counted in looks, since a pause of the whole process says nothing of the disk.
            self._looks += 1
            if self._writing is not None and self._looks * _LOOK_SECONDS > self.database.patience:
                self._stall(self._writing)
            else:
                self.queue(self._reviewer.tidy, None)

    async def close(self) -> None:
        await asyncio.wait(
            [self.queue(partial(self._reviewer.tidy, True), None), self.queue(self.database.close, None)],
            timeout=self.database.patience,
        )
        if left := len(self.database.backlog) + self._gathering.decisions + len(self._gathering.told):
            log_event(
                "ledger_incomplete", f"{left:,} unrecorded answers are not in the ledger.", logging.ERROR
            )

    def _stall(self, writing: _CommitGroup) -> None:
        self.stalled = True
        message = f"The ledger has not answered for {self.database.patience:g} s. Answers go on, with recorded false."
        log_event("ledger_failed", message, logging.ERROR)
        with self._telling:
            writing.is_told = True
        writing.give_up()
        writing.callers = [(future, _ignore) for future, _ in writing.callers]
        (waiting := self._gathering).give_up()
        waiting.told += [row for batch in waiting.batches for row in batch.rows]
        waiting.batches, waiting.callers, waiting.decisions = [], [], 0

    def _wake(self) -> None:
        if self._writing is None:
            self._writing, self._gathering, self._looks = self._gathering, _CommitGroup(), 0
            self._groups.put(self._writing)

    def _commit_groups(self) -> None:
        while not self.database.is_closed:
            self._commit(self._groups.get())

    def _commit(self, group: _CommitGroup) -> None:
        """A turn that is lost is taken once more. Whatever it had written is then found, as for any repeat."""
        asked, outcomes, results = group.batches, None, list[Any]()
        is_answered, has_more = False, False
        for may_repeat in (True, False):
            with suppress(TurnLost), self.database.turn(may_repeat) as has_news:
                self._read_news(has_news)
                if outcomes is None:
                    outcomes = self._tried(partial(self._write, group, asked), [False] * group.decisions)
                for _, work, fallback in group.tasks[len(results) :]:
                    results.append(self._tried(work, fallback))
                self._loop.call_soon_threadsafe(self._finish, group.answer, outcomes, results)
                is_answered = True
                has_more = self._tried(self._reviewer.follow_up, False)
            if is_answered:
                break
        while has_more and self._groups.empty():
            with self.database.turn() as has_news:
                self._read_news(has_news)
                has_more = self._tried(self._reviewer.follow_up, False)

    def _read_news(self, has_news: bool) -> None:
        if has_news:
            self._tried(self._reviewer.read_other_replicas, None)

    def _write(self, group: _CommitGroup, asked: list[Decisions]) -> Outcomes:
        self.database.add_exchanges(group.refusals)
        self.database.add_refused_links(group.links)
        self.database.record(group.told)
        if asked and not group.is_told:
            reviewed = self._tried(partial(self._reviewer.review, asked), asked)
            with self._telling:
                if not group.is_told:
                    group.batches = reviewed
        outcomes = self.database.record([row for batch in group.batches for row in batch.rows])
        if group.told or group.is_told:
            self._reviewer.recount()
        return outcomes

    def _tried(self, work: Callable[[], Any], fallback: Any) -> Any:
        try:
            return work()
        except Refusal as refusal:
            return refusal
        except FAULTS as error:
            self.database.fail(error)
        except TurnLost:
            raise
        except Exception:
            log.exception("The ledger met a fault that it does not know.")
        return fallback

    def _finish(self, answer: Callable[..., None], *arguments: Any) -> None:
        if self.stalled and not self.database.failing:
            log_event("ledger_recovered", "The ledger answers again.")
        self._writing, self.stalled = None, False
        if self._gathering:
            self._wake()
        answer(*arguments)


def _resolve(future: asyncio.Future[Any], result: Any) -> None:
    if not future.done():
        future.set_result(result)


def _ignore(decisions: Decisions, outcomes: Outcomes) -> None:
    """For callers that have been answered already."""
