"""The service's life: start, serve until told to stop, and drain."""

import asyncio
import gc
import logging
import signal
import socket
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

from policy_service.handlers.bookkeeping import Bookkeeping
from policy_service.handlers.reloading import BlockFiles, Reloader
from policy_service.handlers.service import Service
from policy_service.ledger.address import LedgerAddress
from policy_service.logs import log_event
from policy_service.metrics.retraining import RetrainingMetrics
from policy_service.settings import Address, ServiceSettings
from policy_service.transport.admission import Admission, Tokens
from policy_service.transport.grpc_port import GrpcPort
from policy_service.transport.http_port import HttpPort
from policy_service.transport.tls import KEY_CURE, load_tls
from supply_chain.errors import InputError
from supply_chain.store.store import Store

if sys.platform == "win32":
    from asyncio import run as run_loop
else:
    from uvloop import run as run_loop

__all__ = ["run_loop"]
GRACE_SECONDS = 10.0  # for the calls in flight when it stops
# The ledger, re-plans and reloads run Python on other threads. Neither they nor Assign may wait 5 ms for each turn.
_SWITCH_SECONDS = 0.0001
_OBJECTS_PER_COLLECTION = 10_000  # a batch makes thousands of short-lived tuples, and no cycles
_DRAIN_POLL_SECONDS = 0.01  # so that stopping ends soon after the last call
_CLOSE_SECONDS = 1.0  # for answers already made to leave


class Ready(NamedTuple):
    grpc: str
    http: str
    policy_version: str


def run(settings: ServiceSettings, announce: Callable[[Ready], None]) -> None:
    """Serve until SIGTERM or SIGINT. Raises InputError if the service cannot start."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    run_loop(_serve(settings, announce))


async def _serve(settings: ServiceSettings, announce: Callable[[Ready], None]) -> None:
    server = _Server(settings)
    announce(await server.start())
    await server.stop_asked.wait()
    await server.stop()


class _Server:
    def __init__(self, settings: ServiceSettings) -> None:
        access = settings.access
        self.stop_asked = asyncio.Event()
        block_files = BlockFiles(settings.blocks)
        self._settings, self._reloader = settings, Reloader(settings.source, block_files)
        self._admission = Admission(Tokens(access.token_file) if access.token_file else None, settings.limits)
        self._tls = (
            load_tls(access.tls_cert, access.tls_key, access.client_ca)
            if access.tls_cert and access.tls_key
            else None
        )
        decider = self._reloader.load()
        decider.blocks = block_files.read(decider)
        _check_free("--listen", settings.listen)
        _check_free("--http", settings.http)
        books = (
            Bookkeeping(LedgerAddress.of(settings.ledger), decider, settings.retention_days, settings.steer)
            if settings.ledger
            else None
        )
        self._ledger = books.ledger if books else None
        self._service = Service(decider, books, settings.limits)
        self._grpc, self._http = (
            GrpcPort(self._service, self._admission),
            HttpPort(self._service, self._admission),
        )
        self._tasks: list[asyncio.Task[None]] = []
        self._watch()

    async def start(self) -> Ready:
        settings, tls, policy = self._settings, self._tls, self._service.decider.policy
        try:
            http = await self._http.open(settings.http, tls.http if tls else None)
            grpc = await self._grpc.open(settings.listen, tls.grpc if tls else None)
        except (OSError, RuntimeError) as error:
            await self._http.close()
            is_shared = settings.listen.port == settings.http.port != 0
            if tls and isinstance(error, RuntimeError) and not is_shared:  # the port was free a moment ago
                raise InputError(
                    f"gRPC cannot load --tls-cert, --tls-key or --client-ca. {KEY_CURE}"
                ) from None
            raise InputError(
                f"Cannot listen on both {settings.listen} and {settings.http}. Give each its own free port."
            ) from None
        self._on("SIGTERM", self.stop_asked.set)
        self._on("SIGINT", self.stop_asked.set)
        self._on("SIGHUP", self._hang_up)
        self._tasks.append(asyncio.create_task(self._reloader.follow(self._service)))
        if settings.source.is_dir():
            retraining = RetrainingMetrics(Store(settings.source))
            self._service.metrics.registry.register(retraining)
            self._tasks.append(asyncio.create_task(retraining.follow()))
        if self._ledger:
            self._tasks.append(asyncio.create_task(self._ledger.keep()))
        gc.freeze()  # or each full collection would stop the answers to walk all that was imported
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        self._service.planning.warm_up(policy)
        if not tls and not (grpc.is_loopback and http.is_loopback):
            log_event(
                "no_tls", "Calls and tokens cross the network in the clear. Give --tls-cert.", logging.WARNING
            )
        if settings.steer and policy.steering is None:
            message = "The policy is of format 1, which cannot steer, so its table answers. Retrain it."
            log_event("cannot_steer", message, logging.WARNING)
        ready = Ready(str(grpc), str(http), policy.version)
        kept = "no ledger"
        if self._ledger:
            address = self._ledger.database.address
            kept = f"the ledger is {address.file.absolute() if address.file else address}"
        message = (
            f"Serving {policy.model.name} version {policy.version}: gRPC on {grpc}, HTTP on {http}; {kept}"
        )
        log_event("ready", message, grpc=ready.grpc, http=ready.http, version=policy.version)
        return ready

    async def stop(self) -> None:
        admission = self._admission
        log_event("stopping", "Stopping: health is NOT_SERVING, and the calls in flight will be answered.")
        admission.ready = False
        await self._grpc.report_not_serving()
        await asyncio.sleep(self._settings.drain_seconds)
        admission.shut.set()
        deadline = time.monotonic() + GRACE_SECONDS
        while (admission.calls.taken or admission.streams.taken) and time.monotonic() < deadline:
            await asyncio.sleep(_DRAIN_POLL_SECONDS)
        await asyncio.gather(self._grpc.close(grace=_CLOSE_SECONDS), self._http.close())
        for task in self._tasks:
            task.cancel()
        if self._ledger:
            await self._ledger.close()
        log_event("stopped", "Stopped.")

    def _watch(self) -> None:
        watch, admission, planning = self._service.metrics.watch, self._admission, self._service.planning
        watch("calls_in_flight", "Unary calls being answered.", lambda: admission.calls.taken)
        watch("open_streams", "AssignStreams that are open.", lambda: admission.streams.taken)
        watch("planner_ready", "1 once the reclaim planner's kernels are loaded.", lambda: planning.ready)
        if self._tls and (expires := self._tls.expires):
            watch("certificate_expiry_timestamp_seconds", "When the certificate ends.", lambda: expires)

    def _hang_up(self) -> None:
        self._reloader.ask()
        if self._admission.tokens:
            try:
                self._admission.tokens.read()
            except InputError as error:
                log_event("tokens_refused", f"The old tokens still hold: {error}", logging.ERROR)

    @staticmethod
    def _on(name: str, act: Callable[[], None]) -> None:
        loop = asyncio.get_running_loop()
        if sys.platform != "win32":
            loop.add_signal_handler(getattr(signal, name), act)
        elif hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: loop.call_soon_threadsafe(act))


def _check_free(option: str, address: Address) -> None:
    """gRPC would fail too, but without saying why."""
    try:
        socket.create_server(
            address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET
        ).close()
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]  # os.strerror knows no socket error of Windows
        raise InputError(
            f"Cannot listen on {address}: {cause}. "
            f"Stop what holds the port, or give {option} another address."
        ) from None
