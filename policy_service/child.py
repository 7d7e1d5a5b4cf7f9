"""Run `oreroute serve` as a child process, on free ports of the loopback interface."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from supply_chain.errors import OrerouteError

_START_SECONDS = 180  # a first start compiles
_STOP_SECONDS = 20  # for it to finish its calls and close its ledger
_POLL_SECONDS = 0.05  # so that a start is given up without a wait that anyone would notice


@dataclass(frozen=True)
class Child:
    grpc: str  # HOST:PORT
    http: str  # HOST:PORT
    process: subprocess.Popen[bytes]
    log: Path


@contextmanager
def serving(
    policy: Path,
    *options: str | Path,
    env: Mapping[str, str] | None = None,
    start_seconds: float = _START_SECONDS,
    is_cancelled: Callable[[], bool] = lambda: False,
) -> Iterator[Child]:
    """Yield the service once it is ready, and stop it afterwards. Raises OrerouteError if it does not start.

    Its ledger is temporary, unless the options or `env` name one. It inherits no OREROUTE_ variable.
    The start is given up once `is_cancelled`, which another thread asks, is true.
    """
    # Windows deletes no open file, and a process that has been ended there may hold its own a moment longer.
    with tempfile.TemporaryDirectory(prefix="oreroute-", ignore_cleanup_errors=True) as folder:
        log = Path(folder, "log")
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("OREROUTE_")}
        settings = {
            "OREROUTE_LISTEN": "127.0.0.1:0",
            "OREROUTE_HTTP": "127.0.0.1:0",
            "OREROUTE_LEDGER": str(Path(folder, "ledger.sqlite")),
            "OREROUTE_DRAIN_SECONDS": "0",
        }
        command = [
            sys.executable,
            "-m",
            "oreroute",
            "serve",
            str(policy.absolute()),
            "--json",
            *map(str, options),
        ]
        with log.open("wb") as stream:
            process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=stream, env={**inherited, **settings, **(env or {})}
            )
        with process:
            try:
                ready = _first_line(process, start_seconds, is_cancelled)
                if not ready:
                    raise OrerouteError(
                        f"The service did not start: {log.read_text(errors='replace').strip()}"
                    )
                addresses = json.loads(ready)
                yield Child(addresses["grpc"], addresses["http"], process, log)
            finally:
                process.terminate()
                try:
                    process.wait(_STOP_SECONDS)
                except subprocess.TimeoutExpired:
                    process.kill()


def _first_line(process: subprocess.Popen[bytes], seconds: float, is_cancelled: Callable[[], bool]) -> bytes:
    """Empty if the process ends first, which it is made to do when the time is up or the start is cancelled."""
    assert process.stdout is not None
    deadline = time.monotonic() + seconds
    is_read = threading.Event()

    def watch() -> None:
        while not is_read.wait(_POLL_SECONDS):
            if is_cancelled() or time.monotonic() > deadline:
                process.kill()
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        return process.stdout.readline()
    finally:
        is_read.set()
