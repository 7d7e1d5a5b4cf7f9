"""A small client for dispatch. Every call has a deadline, and a retry can never make a second decision."""

import random
import time
import uuid
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar

import grpc
from grpc import StatusCode

from policy_service.refusal import Refusal
from policy_service.v1 import policy_pb2 as pb
from policy_service.v1.policy_pb2_grpc import PolicyServiceStub

Response = TypeVar("Response")

_OPTIONS = [
    ("grpc.max_receive_message_length", 64 * 2**20),  # a full batch's answers may pass gRPC's own 4 MiB
    ("grpc.use_local_subchannel_pool", 1),
    # A truck is waiting, so look for a restarted service far more often than gRPC would.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 500),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),  # or a quiet stream is left unwatched after two pings
]
# Seconds between tries, doubling from the first to the longest. Both are short, since a truck is waiting.
_FIRST_PAUSE = 0.02
_LONGEST_PAUSE = 0.25


class Client:
    """A connection to the service. It is thread-safe, and closes at the end of a `with` block.

    A call that fails raises Refusal. While the service is down or busy, a call is tried again until its time is up.

    Args:
        address: The service's gRPC port, as HOST:PORT.
        token: The bearer token, if the service asks for one.
        credentials: For TLS, what `grpc.ssl_channel_credentials` makes. None connects in the clear.
        timeout: Seconds for all the tries of one call, where the call's own `timeout` is None.
    """

    def __init__(
        self,
        address: str = "127.0.0.1:50051",
        *,
        token: str | None = None,
        credentials: grpc.ChannelCredentials | None = None,
        timeout: float = 5.0,
    ) -> None:
        self._channel = (
            grpc.secure_channel(address, credentials, _OPTIONS)
            if credentials
            else grpc.insecure_channel(address, _OPTIONS)
        )
        self._stub = PolicyServiceStub(self._channel)
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._timeout = timeout

    def assign(self, block: pb.AssignRequest, *, timeout: float | None = None) -> pb.AssignResponse:
        """Ask where one load goes.

        Args:
            block: The question. If it has no request_id it gets one, so that a retry is the same question.
            timeout: Seconds for all tries. None takes the client's.
        """
        return self._call(self._stub.Assign, _with_id(block), timeout)

    def assign_batch(
        self, blocks: Iterable[pb.AssignRequest], *, timeout: float | None = None
    ) -> list[pb.AssignResult]:
        """Ask about many loads in one call. The results are in order, each with an `assignment` or an `error`.

        Args:
            blocks: The questions, each as for `assign`.
            timeout: Seconds for all tries. None takes the client's.
        """
        request = pb.AssignBatchRequest(blocks=map(_with_id, blocks))
        return list(self._call(self._stub.AssignBatch, request, timeout).results)

    def assign_stream(
        self, blocks: Iterable[pb.AssignRequest], *, timeout: float = 86_400.0
    ) -> Iterator[pb.AssignStreamResponse]:
        """Ask about loads as they come. The answers are in order, each with an `assignment` or an `error`.

        Args:
            blocks: The questions. A stream is not retried: give each a request_id, and repeat those left unanswered.
            timeout: Seconds that the whole stream may last: by default, a day.
        """
        requests = (pb.AssignStreamRequest(block=block) for block in blocks)
        try:
            yield from self._stub.AssignStream(requests, timeout=timeout, metadata=self._metadata)
        except grpc.RpcError as error:
            raise _refusal(error) from None

    def plan_reclaim(
        self, survey: pb.PlanReclaimRequest, *, timeout: float = 120.0
    ) -> pb.PlanReclaimResponse:
        """Ask what each location should send on in this period.

        Args:
            survey: The period, and what lies where.
            timeout: Seconds for all tries. The default allows for a new service that is still compiling its planner.
        """
        return self._call(self._stub.PlanReclaim, survey, timeout)

    def report_tip(
        self,
        request_id: str,
        destination: str,
        load_tonnes: float | None = None,
        *,
        timeout: float | None = None,
    ) -> pb.ReportTipResponse:
        """Say where a load was really tipped.

        Args:
            request_id: That of the answer that the truck was given.
            destination: Where it tipped, whether or not it was told to.
            load_tonnes: What it weighed, if known.
            timeout: Seconds for all tries. None takes the client's.
        """
        request = pb.ReportTipRequest(request_id=request_id, destination=destination, load_tonnes=load_tonnes)
        return self._call(self._stub.ReportTip, request, timeout)

    def get_policy(self, *, timeout: float | None = None) -> pb.GetPolicyResponse:
        """Describe the policy in service: its version, and what a question must hold.

        Args:
            timeout: Seconds for all tries. None takes the client's.
        """
        return self._call(self._stub.GetPolicy, pb.GetPolicyRequest(), timeout)

    def close(self) -> None:
        """Drop the connection. Calls in flight are cancelled."""
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(
        self, method: "grpc.UnaryUnaryMultiCallable[Any, Response]", request: object, timeout: float | None
    ) -> Response:
        deadline = time.monotonic() + (self._timeout if timeout is None else timeout)
        pause = _FIRST_PAUSE
        while True:
            try:
                return method(request, timeout=deadline - time.monotonic(), metadata=self._metadata)
            except grpc.RpcError as error:
                if not _may_pass(error) or time.monotonic() + 2 * pause > deadline:
                    raise _refusal(error) from None
            time.sleep(random.uniform(pause / 2, pause))
            pause = min(2 * pause, _LONGEST_PAUSE)


def _with_id(block: pb.AssignRequest) -> pb.AssignRequest:
    """The id is fixed before the first try, so that every try is the same question."""
    if block.request_id:
        return block
    named = pb.AssignRequest(request_id=f"{time.time_ns() // 10**6:012x}-{uuid.uuid4().hex}")
    named.MergeFrom(block)
    return named


def _may_pass(error: grpc.RpcError) -> bool:
    """A server that goes down may cancel what it holds. A message that is too large stays too large."""
    if error.code() is StatusCode.RESOURCE_EXHAUSTED:
        return "larger than max" not in (error.details() or "")
    return error.code() in (StatusCode.UNAVAILABLE, StatusCode.CANCELLED)


def _refusal(error: grpc.RpcError) -> Refusal:
    return Refusal(error.code(), error.details() or error.code().name)
