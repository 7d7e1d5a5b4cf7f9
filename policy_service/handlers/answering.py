"""From questions to final answers: decide, record, and give a repeated request_id its first answer.

A commit costs as much as several calls do, and a block is decided in half the time just after another, while the
processor's caches still hold the code. A lone call is answered at once.
"""

import asyncio
from collections.abc import Callable, Coroutine, Mapping, Sequence
from functools import partial
from typing import Any

from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.decisions.decision import Decisions
from policy_service.decisions.explaining import explained
from policy_service.decisions.wire import RECORDED
from policy_service.handlers.call import Misreading, without_id
from policy_service.handlers.reviewing import AnswerReviewer
from policy_service.ledger.database import Kept
from policy_service.ledger.ledger import Ledger, Outcomes
from policy_service.limits import MAX_TEXT
from policy_service.metrics.registry import Metrics
from policy_service.moments import stamp
from policy_service.refusal import Refusal
from policy_service.steering.controller import DISK_HUNG
from policy_service.steering.routing import not_steered
from policy_service.v1.policy_pb2 import AssignRequest, AssignResponse
from supply_chain.expressions.tree import fold_case

Answer = bytes | Refusal  # an encoded AssignResponse, or why there is none

_LONGEST_REFUSAL_KEPT = 8_192  # bytes of its question
_LULL = 0.001  # seconds without a new call, which close a batch
_FULL = 64  # calls, which close it too: with more, the first would wait for longer than a commit takes

Answerer = Callable[[Sequence[AssignRequest], Mapping[int, Misreading]], Coroutine[Any, Any, list[Answer]]]


class Answering:
    def __init__(self, ledger: Ledger | None, steering: AnswerReviewer | None, metrics: Metrics) -> None:
        """`steering` is the reviewer, if the service steers."""
        self._ledger, self._steering, self._metrics = ledger, steering, metrics
        # The review replaces this warning, unless the disk hangs first.
        self._notices = not_steered(DISK_HUNG) if steering else ()

    async def answer(
        self, decider: Decider, requests: Sequence[AssignRequest], misread: Mapping[int, Misreading]
    ) -> list[Answer]:
        return await (await self.submit(decider, requests, misread))

    async def submit(
        self, decider: Decider, requests: Sequence[AssignRequest], misread: Mapping[int, Misreading]
    ) -> asyncio.Future[list[Answer]]:
        """Once this returns, they are ahead of any later ones in the ledger."""
        heard = stamp()
        refused: dict[int, Answer] = {index: one.refusal for index, one in misread.items() if one.refusal}
        real, dry = list[int](), list[int]()
        for index, request in enumerate(requests):
            if index not in refused:
                (dry if request.dry_run else real).append(index)

        def decide(indices: list[int]) -> Decisions | None:
            decisions, refusals = decider.decide([requests[index] for index in indices], heard, self._notices)
            for at, refusal in refusals.items():
                blanks = misread[indices[at]].blanks if indices[at] in misread else {}
                refused[indices[at]] = blanks.get(fold_case(refusal.field), refusal)
            return decisions

        decisions, tried = decide(real), decide(dry) if dry else None
        if refused:
            await self._recall(decider, requests, refused)
        apart = dict(refused)  # those that are not written as decisions
        if tried:
            apart |= zip(
                (index for index in dry if index not in refused), await self._tried_out(tried), strict=True
            )

        def settle(final: Decisions | None, outcomes: Outcomes) -> list[Answer]:
            answers = self._settle(final, outcomes) if final else []
            for index in sorted(apart):
                answers.insert(index, apart[index])
            return answers

        if self._ledger and decisions:
            if not self._steering:
                _ = (
                    decisions.rows
                )  # they are final: encode them here, while the ledger's thread writes others
            return self._ledger.record(decisions, settle)
        future = asyncio.get_running_loop().create_future()
        future.set_result(settle(decisions, [False] * len(decisions or ())))
        return future

    def _settle(self, decisions: Decisions, outcomes: Outcomes) -> list[Answer]:
        if outcomes.count(True) == len(outcomes):
            self._metrics.mine.count(decisions)
            return [answer + RECORDED for answer in decisions.answers]
        self._metrics.mine.count(decisions, repeats=[isinstance(one, Kept) for one in outcomes])
        return [
            self._repeated(AssignRequest.FromString(question), outcome)
            if isinstance(outcome, Kept)
            else self._stamped(answer, outcome)
            for question, answer, outcome in zip(
                decisions.questions.encoded, decisions.answers, outcomes, strict=True
            )
        ]

    async def _tried_out(self, decisions: Decisions) -> list[bytes]:
        if self._ledger and self._steering:
            decisions = await self._ledger.ask(partial(self._steering.try_out, decisions), decisions)
        return await asyncio.to_thread(explained, decisions)

    async def _recall(
        self, decider: Decider, requests: Sequence[AssignRequest], refused: dict[int, Answer]
    ) -> None:
        """What today's policy or clock refuses may have been answered before, and that answer stands."""
        real = {index: requests[index] for index in refused if not requests[index].dry_run}
        ids = [one.request_id for one in real.values() if 0 < len(one.request_id) <= MAX_TEXT]
        known = await self._ledger.find(ids) if self._ledger and ids else {}
        for index, request in real.items():
            if kept := known.get(request.request_id):
                refused[index] = self._repeated(request, kept)
            elif isinstance(refusal := refused[index], Refusal):
                self._refuse(decider.policy.version, request, refusal)

    def _repeated(self, request: AssignRequest, kept: Kept) -> Answer:
        if _content(request) == _content(AssignRequest.FromString(kept.question)):
            self._metrics.repeats.inc()
            return self._stamped(kept.answer, kept.recorded)
        message = (
            f"request_id {request.request_id!r} was used for a different question. Give each question "
            "its own id; to replace an answer, name the old id in supersedes."
        )
        refusal = Refusal(StatusCode.ALREADY_EXISTS, message, "request_id")
        self._refuse(AssignResponse.FromString(kept.answer).policy_version, request, refusal)
        return refusal

    def _stamped(self, answer: bytes, recorded: bool) -> bytes:
        if self._ledger and not recorded:
            self._metrics.unrecorded.inc()
        return answer + RECORDED if recorded else answer

    def _refuse(self, version: str, request: AssignRequest, refusal: Refusal) -> None:
        self._metrics.refused.labels(refusal.code.name).inc()
        if self._ledger:
            question = request.SerializeToString() if request.ByteSize() <= _LONGEST_REFUSAL_KEPT else b""
            error = refusal.error(request.request_id[:MAX_TEXT])
            link = (request.request_id, request.supersedes)
            is_link = refusal.code is not StatusCode.ALREADY_EXISTS and all(
                0 < len(one) <= MAX_TEXT for one in link
            )
            self._ledger.add_refusal(version, question, error.SerializeToString(), link if is_link else None)


def _content(request: AssignRequest) -> AssignRequest:
    """What was asked, whatever order a client's maps and lists came in."""
    content = without_id(request)
    content.closed[:] = sorted(set(request.closed))
    return content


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
    """It waits for as many callers as were last seen at once, since each asks again when it is answered."""

    def __init__(self, answerer: Answerer) -> None:
        self._answerer, self._loop = answerer, asyncio.get_running_loop()
        self._open = _Batch()
        self._running: set[asyncio.Task[list[Answer]]] = set()
        self._unanswered = 0
        self._expected = 1

    async def answer(self, request: AssignRequest, misread: Mapping[int, Misreading]) -> Answer:
        batch = self._open
        self._unanswered += 1
        if self._expected == 1 and not batch.requests:
            return (await self._answer([request], misread))[0]
        if misread:
            batch.misread[len(batch.requests)] = misread[0]
        batch.requests.append(request)
        batch.futures.append(self._loop.create_future())
        if len(batch.requests) >= self._expected:
            self._close()
        elif len(batch.requests) == 1:
            self._loop.call_later(_LULL, self._look, batch, 1)
        return await batch.futures[-1]

    async def _answer(self, requests: list[AssignRequest], misread: Mapping[int, Misreading]) -> list[Answer]:
        try:
            return await self._answerer(requests, misread)
        finally:
            self._expected = min(self._unanswered, _FULL)
            self._unanswered -= len(requests)

    def _look(self, batch: _Batch, seen: int) -> None:
        if batch is self._open and len(batch.requests) > seen:
            self._loop.call_later(_LULL, self._look, batch, len(batch.requests))
        elif batch is self._open:
            self._close()

    def _close(self) -> None:
        batch, self._open = self._open, _Batch()
        self._running.add(task := self._loop.create_task(self._answer(batch.requests, batch.misread)))
        task.add_done_callback(self._running.discard)
        task.add_done_callback(batch.settle)
