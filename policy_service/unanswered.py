"""The request_ids that a client makes up. Those of a call that fails are kept, so that asking again is a repeat."""

import hashlib
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from grpc import StatusCode

from policy_service.refusal import Refusal
from policy_service.v1.policy_pb2 import AssignRequest, ReportMoveRequest, ReportSurveyRequest

Question = TypeVar("Question", AssignRequest, ReportMoveRequest, ReportSurveyRequest)

_MOST_QUESTIONS = 100_000  # ten full batches. The oldest are forgotten first
# After these the service has recorded nothing under the id.
_SETTLED = (
    StatusCode.INVALID_ARGUMENT,
    StatusCode.FAILED_PRECONDITION,
    StatusCode.NOT_FOUND,
    StatusCode.ALREADY_EXISTS,
)


class Unanswered:
    """Thread-safe. The caller's messages are left as they are, so one may serve for many loads."""

    def __init__(self) -> None:
        self._ids: dict[bytes, list[str]] = {}  # by a digest of the question, and oldest last
        self._lock = threading.Lock()

    @contextmanager
    def naming(self) -> Iterator["Naming"]:
        """For one call."""
        naming = Naming(self)
        try:
            yield naming
        except BaseException as error:  # an interrupt, or a stream that is left, is as unsure as a timeout
            if not (isinstance(error, Refusal) and error.code in _SETTLED):
                self._keep(naming.open.copy())
            raise
        if naming.is_unsure:
            self._keep(naming.open)

    def id_for(self, digest: bytes) -> str:
        with self._lock:
            if not (kept := self._ids.get(digest)):
                return f"{time.time_ns() // 10**6:012x}-{uuid.uuid4().hex}"
            if len(kept) == 1:
                del self._ids[digest]
            return kept.pop()

    def _keep(self, digests: dict[str, bytes]) -> None:
        with self._lock:
            for request_id, digest in reversed(digests.items()):
                self._ids.setdefault(digest, []).append(request_id)
            while len(self._ids) > _MOST_QUESTIONS:
                del self._ids[next(iter(self._ids))]


class Naming:
    def __init__(self, unanswered: Unanswered) -> None:
        self._unanswered = unanswered
        self.is_unsure = False  # though the call has ended well, as when a report is not recorded
        # The digest of each question that it has named, until that is answered.
        self.open: dict[str, bytes] = {}

    def __call__(self, question: Question) -> Question:
        """The id is fixed before the first try, so that every try is the same question."""
        if question.request_id:
            return question
        digest = hashlib.sha256(
            question.DESCRIPTOR.name.encode() + question.SerializeToString(deterministic=True)
        ).digest()
        named = type(question)(request_id=self._unanswered.id_for(digest))
        named.MergeFrom(question)
        self.open[named.request_id] = digest
        return named

    def answered(self, request_id: str) -> None:
        self.open.pop(request_id, None)
