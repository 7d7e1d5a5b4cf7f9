"""The gRPC port: the policy service, health and reflection."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Any, TypeVar

import grpc
from google.protobuf.message import DecodeError, Message
from grpc import StatusCode
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2

from policy_service.channels import KEEPALIVE
from policy_service.handlers.call import Call
from policy_service.handlers.service import Service
from policy_service.limits import MAX_MESSAGE_BYTES
from policy_service.metrics.calls import SERVICE
from policy_service.refusal import FIELD_TRAILER, Refusal
from policy_service.settings import Address
from policy_service.transport.admission import Admission, stopping
from policy_service.transport.rpcs import UNARY, Rpc
from policy_service.v1.policy_pb2 import AssignRequest, AssignStreamRequest

Context = grpc.aio.ServicerContext[Any, Any]
Decoded = TypeVar("Decoded", bound=Message)

_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second server would share the port without a word
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    *KEEPALIVE,
    ("grpc.http2.max_ping_strikes", 0),  # clients may ping as often as they like
]
_READ_AHEAD_BYTES = 16_384  # of one stream's questions
_LONGEST_DETAILS = 2_000  # bytes; trailers hold 8 KiB, and a byte may be escaped as three
_LONGEST_FIELD = 512  # bytes, in the same trailers
_BYTES_A_QUESTION = 64  # beyond its own: an empty question takes room too


class GrpcPort:
    def __init__(self, service: Service, admission: Admission) -> None:
        self._service, self._admission = service, admission
        self._stream_counts = service.metrics.grpc.of("AssignStream")
        self._server = grpc.aio.server(options=_OPTIONS)
        self._health = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        handlers: dict[str, Any] = {
            rpc.name: grpc.unary_unary_rpc_method_handler(self._unary(rpc)) for rpc in UNARY
        }
        self._add(
            SERVICE.full_name,
            handlers | {"AssignStream": grpc.stream_stream_rpc_method_handler(self._stream)},
        )
        self._add_reflection()

    async def open(self, address: Address, credentials: grpc.ServerCredentials | None) -> Address:
        """Raises RuntimeError if the address cannot be bound."""
        if credentials:
            port = self._server.add_secure_port(str(address), credentials)
        else:
            port = self._server.add_insecure_port(str(address))
        await self._health.set(SERVICE.full_name, health_pb2.HealthCheckResponse.SERVING)
        await self._server.start()
        return Address(address.host, port)

    async def report_not_serving(self) -> None:
        await self._health.enter_graceful_shutdown()

    async def close(self, grace: float) -> None:
        await self._server.stop(grace)

    def _add(self, service: str, handlers: dict[str, Any]) -> None:
        self._server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(service, handlers)])

    def _add_reflection(self) -> None:
        servicer = reflection.aio.ReflectionServicer(
            [SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME]
        )

        async def reflect(requests: AsyncIterator[Any], context: Context) -> AsyncIterator[Any]:
            try:
                if self._admission.tokens:
                    self._admission.tokens.check(self._authorization(context))
            except Refusal as refusal:
                await _abort(context, refusal)
            async for response in servicer.ServerReflectionInfo(requests, context):
                yield response

        handler = grpc.stream_stream_rpc_method_handler(
            reflect,
            reflection_pb2.ServerReflectionRequest.FromString,
            reflection_pb2.ServerReflectionResponse.SerializeToString,
        )
        # The two versions have the same messages, and newer tools ask for v1 alone.
        for name in (reflection.SERVICE_NAME, "grpc.reflection.v1.ServerReflection"):
            self._add(name, {"ServerReflectionInfo": handler})

    def _authorization(self, context: Context) -> str:
        if self._admission.tokens:
            for key, value in context.invocation_metadata() or ():
                if key == "authorization":
                    return str(value)
        return ""

    def _unary(self, rpc: Rpc) -> Callable[[bytes, Context], Any]:
        admission, service, counts = self._admission, self._service, self._service.metrics.grpc.of(rpc.name)

        async def handle(encoded: bytes, context: Context) -> Any:
            counts.received += 1
            try:
                answer = await admission.through(
                    counts,
                    admission.calls,
                    self._authorization(context),
                    lambda: rpc.answer(
                        service,
                        _decoded(rpc.request, encoded),
                        Call(context.time_remaining(), size=len(encoded)),
                    ),
                )
            except Refusal as refusal:
                await _abort(context, refusal)
            counts.sent += 1
            return answer

        return handle

    async def _stream(self, requests: AsyncIterator[bytes], context: Context) -> None:
        try:
            await self._admission.through(
                self._stream_counts,
                self._admission.streams,
                self._authorization(context),
                lambda: self._converse(_Questions(requests), context),
            )
        except Refusal as refusal:
            await _abort(context, refusal)

    async def _converse(self, questions: "_Questions", context: Context) -> None:
        """Answer whatever has come as one batch, so that a client that sends ahead shares its commits."""
        reading = asyncio.create_task(questions.read())
        shutting = asyncio.create_task(self._admission.shut.wait())
        for task in (reading, shutting):
            task.add_done_callback(lambda _: questions.news.set())
        try:
            while True:
                await questions.news.wait()
                ended, shut = reading.done(), shutting.done()
                if blocks := questions.take():
                    if self._admission.tokens:  # a token that is withdrawn must not last out the shift
                        self._admission.tokens.check(self._authorization(context))
                    self._stream_counts.received += len(blocks)
                    await self._write(await self._service.results(blocks, {}), context)
                if ended:
                    return reading.result()
                if shut:
                    raise stopping()
        finally:
            reading.cancel()
            shutting.cancel()

    async def _write(self, results: list[bytes], context: Context) -> None:
        seconds = self._admission.limits.stall_seconds
        for result in results:
            try:
                async with asyncio.timeout(seconds):
                    await context.write(result)
            except TimeoutError:
                message = (
                    f"No answer was read for {seconds:g} s. Open a new stream, and repeat the request_ids."
                )
                raise Refusal(StatusCode.RESOURCE_EXHAUSTED, message) from None
            except grpc.aio.InternalError:
                raise Refusal(StatusCode.CANCELLED, "The caller has hung up.") from None
            self._stream_counts.sent += 1


class _Questions:
    """A stream's unanswered questions. Reading pauses when they pile up, which holds the sender back."""

    def __init__(self, requests: AsyncIterator[bytes]) -> None:
        self.news = asyncio.Event()
        self._requests, self._room = requests, asyncio.Event()
        self._blocks: list[AssignRequest] = []
        self._bytes = 0

    async def read(self) -> None:
        async for encoded in self._requests:
            self._blocks.append(_decoded(AssignStreamRequest, encoded).block)
            self._bytes += len(encoded) + _BYTES_A_QUESTION
            self.news.set()
            if self._bytes > _READ_AHEAD_BYTES:
                self._room.clear()
                await self._room.wait()

    def take(self) -> list[AssignRequest]:
        blocks, self._blocks, self._bytes = self._blocks, [], 0
        self.news.clear()
        self._room.set()
        return blocks


def _decoded(kind: type[Decoded], encoded: bytes) -> Decoded:
    try:
        return kind.FromString(encoded)
    except DecodeError:
        message = f"The message is no {kind.DESCRIPTOR.name}. Generate the client from policy.proto."
        raise Refusal(StatusCode.INVALID_ARGUMENT, message) from None


async def _abort(context: Context, refusal: Refusal) -> None:
    details = str(refusal).encode()[:_LONGEST_DETAILS].decode(errors="ignore")
    await context.abort(refusal.code, details, ((FIELD_TRAILER, refusal.field.encode()[:_LONGEST_FIELD]),))
