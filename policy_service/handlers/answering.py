"""From questions to final answers: decide, record, and give a repeated request_id its first answer."""

import secrets
import time
from collections.abc import Sequence
from itertools import count

from grpc import StatusCode

from policy_service.decisions.decider import Decider, Measures
from policy_service.decisions.inputs import check_size
from policy_service.decisions.wire import RECORDED
from policy_service.ledger.ledger import Ledger, Outcomes
from policy_service.ledger.sqlite import Entry, Kept
from policy_service.limits import MAX_TEXT
from policy_service.metrics.registry import Metrics
from policy_service.refusal import Refusal
from policy_service.v1.policy_pb2 import AssignRequest, AssignResponse

Answer = bytes | Refusal  # an encoded AssignResponse, or why there is none

_LONGEST_REFUSAL_KEPT = 8_192  # bytes of its question
_FIRST_SERIAL = 10**11  # all then have twelve digits, and so rise as text too


class Answering:
    def __init__(self, ledger: Ledger | None, metrics: Metrics) -> None:
        self._ledger, self._metrics = ledger, metrics
        # Rising ids are appended to the ledger's index, where random ones would each dirty a page.
        self._prefix = f"{int(time.time()):08x}-{secrets.token_hex(6)}-"
        self._serials = count(_FIRST_SERIAL)

    async def answer(self, decider: Decider, requests: Sequence[AssignRequest]) -> list[Answer]:
        now = time.time()
        entries: list[Entry] = []
        figures: list[Measures] = []
        refused: dict[int, Answer] = {}
        for index, request in enumerate(requests):
            question = request.SerializeToString()
            request_id = request.request_id or f"{self._prefix}{next(self._serials)}"
            try:
                check_size(request, len(question))
                answer, counted = decider.decide(request, request_id)
            except Refusal as refusal:
                refused[index] = refusal.with_traceback(None)
            else:
                entries.append((request_id, now, question, answer))
                figures.append(counted)
        if refused:
            await self._recall(decider, requests, refused)

        def settle(outcomes: Outcomes) -> list[Answer]:
            if outcomes.count(True) == len(outcomes):
                self._metrics.mine.count(decider, figures)
                return [entry[3] + RECORDED for entry in entries]
            new = [one for one, outcome in zip(figures, outcomes, strict=True) if isinstance(outcome, bool)]
            self._metrics.mine.count(decider, new)
            return list(map(self._settled, entries, outcomes))

        if self._ledger and entries:
            answers = await self._ledger.record(entries, settle)
        else:
            answers = settle([False] * len(entries))
        for index, late in refused.items():
            answers.insert(index, late)
        return answers

    async def _recall(
        self, decider: Decider, requests: Sequence[AssignRequest], refused: dict[int, Answer]
    ) -> None:
        """What today's policy or clock refuses may have been answered before, and that answer stands."""
        ids = [one for index in refused if 0 < len(one := requests[index].request_id) <= MAX_TEXT]
        known = await self._ledger.find(ids) if self._ledger and ids else {}
        for index, refusal in refused.items():
            request = requests[index]
            if kept := known.get(request.request_id):
                refused[index] = self._repeated(request, kept)
            elif isinstance(refusal, Refusal):
                self._refuse(decider.policy.version, request, refusal)

    def _settled(self, entry: Entry, outcome: Kept | bool) -> Answer:
        if isinstance(outcome, Kept):
            return self._repeated(AssignRequest.FromString(entry[2]), outcome)
        return self._stamped(entry[3], outcome)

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
            self._ledger.add_refusal(version, question, error.SerializeToString())


def _content(request: AssignRequest) -> AssignRequest:
    """What was asked, whatever order a client's maps and lists came in."""
    content = AssignRequest()
    content.CopyFrom(request)
    content.DiscardUnknownFields()
    content.ClearField("request_id")
    content.closed[:] = sorted(set(request.closed))
    return content
