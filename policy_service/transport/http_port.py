"""The HTTP port: the unary RPCs in protobuf's JSON mapping, the dispatcher's page, the metrics and the probes."""

import asyncio
import logging
import ssl
from collections.abc import Awaitable, Callable
from functools import lru_cache, partial
from typing import TypeVar

from aiohttp import web
from aiohttp.http import HttpProcessingError
from grpc import StatusCode
from prometheus_client.exposition import generate_latest

from policy_service.handlers.call import Call
from policy_service.handlers.service import Service
from policy_service.limits import MAX_MESSAGE_BYTES, MAX_TEXT
from policy_service.metrics.calls import MethodCounts
from policy_service.page.files import HEADERS, PageFile, page_files
from policy_service.refusal import Refusal
from policy_service.settings import Address
from policy_service.transport.admission import Admission
from policy_service.transport.json_mapping import JsonReader, to_json
from policy_service.transport.openapi import openapi_json
from policy_service.transport.rpcs import UNARY, Rpc
from policy_service.v1.policy_pb2 import AssignRequest

Converted = TypeVar("Converted")

# As in google.rpc.Code.
_STATUSES = {
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.FAILED_PRECONDITION: 400,
    StatusCode.UNAUTHENTICATED: 401,
    StatusCode.PERMISSION_DENIED: 403,
    StatusCode.NOT_FOUND: 404,
    StatusCode.ALREADY_EXISTS: 409,
    StatusCode.RESOURCE_EXHAUSTED: 429,
    StatusCode.CANCELLED: 499,
    StatusCode.UNAVAILABLE: 503,
    StatusCode.DEADLINE_EXCEEDED: 504,
}
_PLAN_SECONDS = 120.0  # HTTP carries no deadline
_LONG_BYTES = 16_384  # more than this is converted off the event loop
_CLOSE_SECONDS = 1.0  # for answers already made to leave
_IDLE_SECONDS = 120  # a connection outlasts the usual gap between scrapes
_PENDING_CONNECTIONS = 1_024  # room for a whole fleet to reconnect after a restart
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"  # which every Prometheus reads


class _TooLarge(Refusal):
    def __init__(self) -> None:
        message = f"The body is over the limit of {MAX_MESSAGE_BYTES:,} bytes. Send smaller batches."
        super().__init__(StatusCode.RESOURCE_EXHAUSTED, message)


class HttpPort:
    def __init__(self, service: Service, admission: Admission) -> None:
        self._service, self._admission = service, admission
        app = web.Application(client_max_size=MAX_MESSAGE_BYTES + 1, middlewares=[_errors_as_json])
        app.router.add_get("/healthz", self._alive)
        app.router.add_get("/readyz", self._ready)
        app.router.add_get("/metrics", self._metrics)
        page = page_files()
        for path, file in page.items():
            app.router.add_get(path, partial(_page_file, file))
        self._description = openapi_json({path: file.media_type for path, file in page.items()})
        app.router.add_get("/openapi.json", self._openapi)
        for rpc in UNARY:
            app.router.add_route(
                rpc.verb, rpc.path, partial(self._call, rpc, service.metrics.http.of(rpc.name))
            )
        logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
        self._runner = web.AppRunner(
            app, access_log=None, shutdown_timeout=_CLOSE_SECONDS, keepalive_timeout=_IDLE_SECONDS
        )

    async def open(self, address: Address, context: ssl.SSLContext | None) -> Address:
        """Raises OSError if the address cannot be bound."""
        await self._runner.setup()
        await web.TCPSite(
            self._runner, address.host, address.port, ssl_context=context, backlog=_PENDING_CONNECTIONS
        ).start()
        return Address(address.host, self._runner.addresses[0][1])

    async def close(self) -> None:
        await self._runner.cleanup()

    async def _alive(self, request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _ready(self, request: web.Request) -> web.Response:
        return (
            web.Response(text="ready\n")
            if self._admission.ready
            else web.Response(text="stopping\n", status=503)
        )

    async def _openapi(self, request: web.Request) -> web.Response:
        return web.Response(text=self._description, content_type="application/json")

    async def _metrics(self, request: web.Request) -> web.Response:
        if self._admission.tokens:
            self._admission.tokens.check(request.headers.get("Authorization", ""))
        await self._service.refresh_metrics()
        body = generate_latest(self._service.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": _METRICS_TYPE})

    async def _call(self, rpc: Rpc, counts: MethodCounts, request: web.Request) -> web.Response:
        question = rpc.request()

        async def work() -> str:
            reader = JsonReader(self._service.decider.numbers, self._admission.limits.batch)
            if rpc.verb == "POST":
                is_guarded = "Origin" in request.headers and not self._admission.tokens
                if is_guarded and not (rpc.request is AssignRequest and _is_from_our_page(request)):
                    raise _from_a_browser()
                body = await self._body(request)
                await _convert(len(body), partial(reader.read_body, body, question))
                if is_guarded and not (isinstance(question, AssignRequest) and question.dry_run):
                    raise _from_a_browser()
            elif question.DESCRIPTOR.fields:
                reader.read_query(list(request.query.items()), question)
            counts.received += 1
            answer = await rpc.answer(self._service, question, Call(_PLAN_SECONDS, reader.misread))
            return await _convert(len(answer), partial(_json, rpc, answer))

        try:
            text = await self._admission.through(
                counts, self._admission.calls, request.headers.get("Authorization", ""), work
            )
        except Refusal as refusal:
            return _refused(refusal, getattr(question, "request_id", "")[:MAX_TEXT])
        counts.sent += 1
        return web.Response(text=text, content_type="application/json")

    async def _body(self, request: web.Request) -> bytes:
        if (request.content_length or 0) > MAX_MESSAGE_BYTES:
            raise _TooLarge
        try:
            async with asyncio.timeout(self._admission.limits.stall_seconds):
                return await request.read()
        except web.HTTPRequestEntityTooLarge:
            raise _TooLarge from None
        except TimeoutError:
            raise Refusal(StatusCode.DEADLINE_EXCEEDED, "The body did not all come. Send it again.") from None
        except (OSError, HttpProcessingError, web.RequestPayloadError):
            raise Refusal(
                StatusCode.INVALID_ARGUMENT, "The body is cut short or garbled. Send it again."
            ) from None


async def _page_file(file: PageFile, request: web.Request) -> web.Response:
    """It needs no token, since it holds nothing of the mine."""
    return web.Response(body=file.body, content_type=file.media_type, charset="utf-8", headers=HEADERS)


def _is_from_our_page(request: web.Request) -> bool:
    return request.headers["Origin"].partition("://")[2] == request.host


def _from_a_browser() -> Refusal:
    """Any web page that the dispatcher opens could otherwise post to the loopback port.

    One can even pass for ours, by pointing its own name at this address. So ours too may change nothing.
    """
    message = "A call from a browser needs --token-file, unless it is a dry run from the service's own page."
    return Refusal(StatusCode.PERMISSION_DENIED, message)


def _json(rpc: Rpc, answer: bytes) -> str:
    if rpc.is_shared:
        return _shared_json(rpc.name, answer)
    return to_json(rpc.response.FromString(answer))


@lru_cache(1)
def _shared_json(name: str, answer: bytes) -> str:
    return to_json(next(rpc for rpc in UNARY if rpc.name == name).response.FromString(answer))


@web.middleware
async def _errors_as_json(
    request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    try:
        return await handler(request)
    except Refusal as refusal:
        return _refused(refusal)
    except (web.HTTPNotFound, web.HTTPMethodNotAllowed) as error:
        routes = ", ".join(f"{rpc.verb} {rpc.path}" for rpc in UNARY)
        code = StatusCode.NOT_FOUND if error.status == 404 else StatusCode.UNIMPLEMENTED
        response = _refused(
            Refusal(
                code, f"There is no such call. Use {routes}, /metrics, /healthz, /readyz or the page at /."
            )
        )
        response.set_status(error.status)
        if "Allow" in error.headers:
            response.headers["Allow"] = error.headers["Allow"]
        return response


def _refused(refusal: Refusal, request_id: str = "") -> web.Response:
    status = 413 if isinstance(refusal, _TooLarge) else _STATUSES.get(refusal.code, 500)
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}.get(status)
    text = to_json(refusal.error(request_id))
    return web.Response(text=text, status=status, headers=headers, content_type="application/json")


async def _convert(size: int, work: Callable[[], Converted]) -> Converted:
    return await asyncio.to_thread(work) if size > _LONG_BYTES else work()


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A caller that speaks something other than HTTP gets its 400, and no traceback in the log."""
    return not (
        record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | web.RequestPayloadError)
    )
