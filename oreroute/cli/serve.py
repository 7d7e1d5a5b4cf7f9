"""`oreroute serve`"""

import json
import math
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from supply_chain.errors import InputError


def _option(name: str, meaning: str, **more: Any) -> Any:
    """Every option can come from a variable."""
    variable = f"OREROUTE_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", envvar=variable, help=meaning, **more)


def _file(name: str, meaning: str) -> Any:
    return _option(name, meaning, metavar="FILE")


def serve(
    policy: Annotated[
        Path,
        typer.Argument(
            metavar="POLICY|STORE", envvar="OREROUTE_POLICY", help="A policy file or a store, to follow."
        ),
    ],
    steer: Annotated[
        bool, _option("steer", "Re-plan the destinations from the inventory, within the capacities.")
    ] = False,
    blocks: Annotated[
        list[str] | None,
        _option("blocks", "Grade control's blocks, to look up by id.", metavar="[MINE=]FILE"),
    ] = None,
    listen: Annotated[
        str, _option("listen", "For gRPC. Port 0 takes a free port.", metavar="HOST:PORT")
    ] = "127.0.0.1:50051",
    http: Annotated[
        str, _option("http", "For JSON, metrics and probes.", metavar="HOST:PORT")
    ] = "127.0.0.1:8080",
    ledger: Annotated[
        str,
        _option(
            "ledger", "Where answers are recorded: a SQLite file, or postgresql://...", metavar="FILE|URL"
        ),
    ] = "oreroute-ledger.sqlite",
    no_ledger: Annotated[bool, _option("no-ledger", "Record nothing, and remember no request_id.")] = False,
    retention_days: Annotated[
        float, _option("retention-days", "How long the ledger keeps an answer; 0 is for ever.", min=0)
    ] = 400,
    token_file: Annotated[Path | None, _file("token-file", "Bearer tokens, one a line.")] = None,
    tls_cert: Annotated[Path | None, _file("tls-cert", "The certificate chain of both ports (PEM).")] = None,
    tls_key: Annotated[Path | None, _file("tls-key", "Its private key (PEM).")] = None,
    client_ca: Annotated[
        Path | None, _file("client-ca", "Require client certificates that it signed.")
    ] = None,
    insecure: Annotated[
        bool, _option("insecure", "Listen beyond loopback with neither token nor client certificate.")
    ] = False,
    max_batch: Annotated[int, _option("max-batch", "Blocks in one batch.", min=1)] = 10_000,
    max_streams: Annotated[int, _option("max-streams", "Open streams.", min=1)] = 256,
    max_in_flight: Annotated[int, _option("max-in-flight", "Unary calls being answered.", min=1)] = 1_024,
    stall_seconds: Annotated[
        float, _option("stall-seconds", "How long a stream may go unread, or a body unsent.", min=0.1)
    ] = 30,
    drain_seconds: Annotated[
        float, _option("drain-seconds", "How long to go on answering after health turns NOT_SERVING.", min=0)
    ] = 1,
    log_format: Annotated[Literal["text", "json"], _option("log-format", "Of the log.")] = "text",
    as_json: Annotated[bool, _option("json", "Once ready, print the addresses as one JSON object.")] = False,
) -> None:
    """Answer dispatch over gRPC and HTTP, until SIGTERM.

    Example: oreroute serve laterite.policy --ledger shift.sqlite
    """
    # Until the service takes these over, a stop has nothing to drain and a reload nothing to replace.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.environ.setdefault("GRPC_VERBOSITY", "NONE" if log_format == "json" else "ERROR")

    from policy_service.limits import Limits
    from policy_service.logs import start_logging
    from policy_service.settings import Access, Address, ServiceSettings

    if not math.isfinite(retention_days + stall_seconds + drain_seconds):
        raise InputError("--retention-days, --stall-seconds and --drain-seconds take finite numbers.")
    if not (ledger.strip() or no_ledger):
        raise InputError("--ledger is empty. Give a file or a URL, or else --no-ledger.")
    settings = ServiceSettings(
        source=policy,
        listen=Address.parse(listen, "--listen"),
        http=Address.parse(http, "--http"),
        ledger=None if no_ledger else ledger,
        retention_days=retention_days,
        drain_seconds=drain_seconds,
        access=Access(token_file, tls_cert, tls_key, client_ca, insecure),
        limits=Limits(max_batch, max_streams, max_in_flight, stall_seconds),
        steer=steer,
        blocks=tuple(blocks or ()),
    )

    from policy_service.server import Ready, run

    def announce(ready: Ready) -> None:
        words = f"gRPC on {ready.grpc}\nHTTP on {ready.http}"
        print(json.dumps(ready._asdict()) if as_json else words, flush=True)

    start_logging(log_format == "json")
    run(settings, announce)
    # All is answered and on disk. The planner's thread may still be compiling, and cannot be interrupted.
    os._exit(0)
