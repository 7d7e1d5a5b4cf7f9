"""A small client for dispatch. Every call has a deadline, and a retry can never make a second decision."""

import random
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import Any, Self, TypeVar, cast

import grpc
from google.protobuf.timestamp_pb2 import Timestamp
from grpc import StatusCode

from policy_service.channels import addresses_in, open_channel
from policy_service.refusal import FIELD_TRAILER, Refusal
from policy_service.unanswered import Unanswered
from policy_service.v1 import policy_pb2 as pb
from policy_service.v1.policy_pb2_grpc import PolicyServiceStub
from supply_chain.errors import InputError

Response = TypeVar("Response")

# Seconds between tries, doubling from the first to the longest. Both are short, since a truck is waiting.
_FIRST_PAUSE = 0.02
_LONGEST_PAUSE = 0.25
_LOOK_SECONDS = 2.0  # between looks at the other replicas while one does not record, as often as a page asks


class Client:
    """A connection to the service. It is thread-safe, and closes at the end of a `with` block.

    A call that fails raises Refusal. While the service is down or busy, a call is tried again until its time is up.
    If it still fails, the client remembers the ids that it made up, and gives the same question the same id next time.

    Args:
        address: The service's gRPC port, as HOST:PORT. For replicas on one ledger give several, as a list or with
            commas. It begins with the first, and keeps to one for as long as that answers and records.
        token: The bearer token, if the service asks for one.
        credentials: For TLS, what `grpc.ssl_channel_credentials` makes. None connects in the clear.
        timeout: Seconds for all the tries of one call, where the call's own `timeout` is None.
    """

    def __init__(
        self,
        address: str | Sequence[str] = "127.0.0.1:50051",
        *,
        token: str | None = None,
        credentials: grpc.ChannelCredentials | None = None,
        timeout: float = 5.0,
    ) -> None:
        self._channels = [open_channel(one, credentials) for one in addresses_in(address)]
        self._stubs = [PolicyServiceStub(channel) for channel in self._channels]
        self._preferred = 0  # the index of the replica to ask first
        self._next_look = 0.0
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._timeout, self._unanswered = timeout, Unanswered()

    def assign(self, block: pb.AssignRequest, *, timeout: float | None = None) -> pb.AssignResponse:
        """Ask where one load goes.

        Args:
            block: The question. If it has no request_id it gets one, so that a retry is the same question.
            timeout: Seconds for all tries. None takes the client's.
        """
        with self._unanswered.naming() as named:
            return self._call(lambda stub: stub.Assign, named(block), timeout)

    def assign_batch(
        self, blocks: Iterable[pb.AssignRequest], *, timeout: float | None = None
    ) -> list[pb.AssignResult]:
        """Ask about many loads in one call. The results are in order, each with an `assignment` or an `error`.

        Args:
            blocks: The questions, each as for `assign`.
            timeout: Seconds for all tries. None takes the client's.
        """
        with self._unanswered.naming() as named:
            request = pb.AssignBatchRequest(blocks=map(named, blocks))
            return list(self._call(lambda stub: stub.AssignBatch, request, timeout).results)

    def assign_stream(
        self, blocks: Iterable[pb.AssignRequest], *, timeout: float = 86_400.0
    ) -> Iterator[pb.AssignStreamResponse]:
        """Ask about loads as they come. The answers are in order, each with an `assignment` or an `error`.

        Args:
            blocks: Each as for `assign`. A stream is not retried: repeat those left unanswered.
            timeout: Seconds that the whole stream may last: by default, a day.
        """
        if len(self._stubs) > 1:
            self.get_policy()  # to find a replica that answers, before any block is taken
        stub = self._stubs[self._preferred]
        with self._unanswered.naming() as named:
            requests = (pb.AssignStreamRequest(block=named(block)) for block in blocks)
            try:
                for result in stub.AssignStream(requests, timeout=timeout, metadata=self._metadata):
                    named.answered(result.assignment.request_id or result.error.request_id)
                    yield result
            except grpc.RpcError as error:
                raise _refusal(error) from None

    def plan_reclaim(
        self, survey: pb.PlanReclaimRequest, *, timeout: float = 120.0
    ) -> pb.PlanReclaimResponse:
        """Ask what each location should send on in this period.

        Args:
            survey: The period and what lies where, or else `from_inventory`.
            timeout: Seconds for all tries. The default allows for a new service that is still compiling its planner.
        """
        return self._call(lambda stub: stub.PlanReclaim, survey, timeout)

    def report_tip(
        self,
        request_id: str,
        destination: str,
        load_tonnes: float | None = None,
        *,
        time: datetime | None = None,
        timeout: float | None = None,
    ) -> pb.ReportTipResponse:
        """Say where a load was really tipped.

        Args:
            request_id: That of the answer that the truck was given.
            destination: Where it tipped, whether or not it was told to.
            load_tonnes: What it weighed, if known.
            time: When it tipped, with its zone. None is now, and a report that is sent again then counts as the latest.
            timeout: Seconds for all tries. None takes the client's.
        """
        request = pb.ReportTipRequest(
            request_id=request_id, destination=destination, load_tonnes=load_tonnes, time=_zoned(time)
        )
        return self._call(lambda stub: stub.ReportTip, request, timeout)

    def report_move(
        self, move: pb.ReportMoveRequest, *, timeout: float | None = None
    ) -> pb.ReportMoveResponse:
        """Say that a reclaim has been made.

        Args:
            move: From where to where, and the tonnes. It gets a request_id as a block does.
            timeout: Seconds for all tries. None takes the client's.
        """
        with self._unanswered.naming() as named:
            response = self._call(lambda stub: stub.ReportMove, named(move), timeout)
            named.is_unsure = not response.recorded
        return response

    def report_survey(
        self, survey: pb.ReportSurveyRequest, *, timeout: float | None = None
    ) -> pb.ReportSurveyResponse:
        """Replace the balance of the locations surveyed, or move the inventory on to a period.

        Args:
            survey: What was measured, and when. It gets a request_id as a block does.
            timeout: Seconds for all tries. None takes the client's.
        """
        with self._unanswered.naming() as named:
            response = self._call(lambda stub: stub.ReportSurvey, named(survey), timeout)
            named.is_unsure = not response.recorded
        return response

    def get_inventory(self, *, timeout: float | None = None) -> pb.GetInventoryResponse:
        """Say what lies where, and whether the service is steering.

        Args:
            timeout: Seconds for all tries. None takes the client's.
        """
        return self._call(lambda stub: stub.GetInventory, pb.GetInventoryRequest(), timeout)

    def list_decisions(
        self,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        block_id: str = "",
        timeout: float | None = None,
    ) -> Iterator[pb.Decision]:
        """Read the ledger back, newest first. Pages are fetched as they are needed.

        Args:
            since: The earliest time, with its zone. None is the ledger's start.
            until: Just after the latest, likewise.
            block_id: Only this block's, if it is not empty.
            timeout: Seconds for all tries at one page. None takes the client's.
        """
        request = pb.ListDecisionsRequest(since=_zoned(since), until=_zoned(until), block_id=block_id)
        while True:
            page = self._call(lambda stub: stub.ListDecisions, request, timeout)
            yield from page.decisions
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def get_overview(self, *, timeout: float | None = None) -> pb.GetOverviewResponse:
        """Give all that the dispatcher's page shows, as it was up to a second ago.

        Args:
            timeout: Seconds for all tries. None takes the client's.
        """
        return self._call(lambda stub: stub.GetOverview, pb.GetOverviewRequest(), timeout)

    def get_policy(self, *, timeout: float | None = None) -> pb.GetPolicyResponse:
        """Describe the policy in service: its version, and what a question must hold.

        Args:
            timeout: Seconds for all tries. None takes the client's.
        """
        return self._call(lambda stub: stub.GetPolicy, pb.GetPolicyRequest(), timeout)

    def close(self) -> None:
        """Drop the connections. Calls in flight are cancelled."""
        for channel in self._channels:
            channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(
        self,
        method: Callable[[PolicyServiceStub], "grpc.UnaryUnaryMultiCallable[Any, Response]"],
        request: object,
        timeout: float | None,
    ) -> Response:
        deadline = time.monotonic() + (self._timeout if timeout is None else timeout)
        pause, first, replicas = _FIRST_PAUSE, self._preferred, len(self._stubs)
        while True:
            for tried in range(replicas):
                index, untried = (first + tried) % replicas, replicas - tried - 1
                # A replica that has frozen gives no error, so it gets only its share of the time.
                seconds = (deadline - time.monotonic()) / (untried + 1)
                try:
                    response = method(self._stubs[index])(request, timeout=seconds, metadata=self._metadata)
                except grpc.RpcError as error:
                    is_slow = error.code() is StatusCode.DEADLINE_EXCEEDED
                    if is_slow and self._preferred == index:
                        self._preferred = (index + 1) % replicas
                    has_time = untried or time.monotonic() + 2 * pause <= deadline
                    if not (has_time and (_may_pass(error) or (is_slow and untried))):
                        raise _refusal(error) from None
                else:
                    if tried:
                        self._preferred = index
                    if replicas > 1 and _is_unrecorded(request, response):
                        self._look_for_a_ledger(index)
                    return response
            time.sleep(random.uniform(pause / 2, pause))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _look_for_a_ledger(self, failing: int) -> None:
        """Prefer a replica that records, if this one alone has lost the database. No call waits for that."""
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _LOOK_SECONDS

        def heard(index: int, call: "grpc.Future[pb.GetOverviewResponse]") -> None:
            is_answered = not call.cancelled() and call.exception() is None
            if is_answered and call.result().ledger_health == pb.LEDGER_HEALTH_RECORDING:
                self._preferred = index

        for index, stub in enumerate(self._stubs):
            if index != failing:
                call = stub.GetOverview.future(pb.GetOverviewRequest(), _LOOK_SECONDS, self._metadata)
                call.add_done_callback(partial(heard, index))


def _is_unrecorded(request: object, response: object) -> bool:
    if isinstance(request, pb.AssignBatchRequest) and isinstance(response, pb.AssignBatchResponse):
        answers = zip(request.blocks, response.results, strict=True)
        return any(
            _is_unrecorded(block, one.assignment) for block, one in answers if one.HasField("assignment")
        )
    return not (getattr(request, "dry_run", False) or getattr(response, "recorded", True))


def _zoned(moment: datetime | None) -> Timestamp | None:
    """protobuf would take a time with no zone for UTC, and Python takes it for local time."""
    if moment is None:
        return None
    if moment.tzinfo is None:
        raise InputError(f"The time {moment} has no zone. Give it one, as with datetime.astimezone.")
    (stamp := Timestamp()).FromDatetime(moment)
    return stamp


def _may_pass(error: grpc.RpcError) -> bool:
    """A server that goes down may cancel what it holds. A message that is too large stays too large."""
    if error.code() is StatusCode.RESOURCE_EXHAUSTED:
        return "larger than max" not in (error.details() or "")
    return error.code() in (StatusCode.UNAVAILABLE, StatusCode.CANCELLED)


def _refusal(error: grpc.RpcError) -> Refusal:
    fields = [value for key, value in cast(Any, error.trailing_metadata() or ()) if key == FIELD_TRAILER]
    field = fields[0].decode(errors="ignore") if fields else ""
    return Refusal(error.code(), error.details() or error.code().name, field)
