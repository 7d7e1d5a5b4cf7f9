"""Follow a page as a reader would: its ```sh and ```python snippets in order, in one folder.

The Python snippets share their names, as a notebook's cells do. Each shell snippet has a shell of its own.
A line that ends in ` &` starts the service, which is waited for, and stopped at the page's end. The usual
ports are replaced by free ones. `make` only says what it would do, since it is what runs this.
"""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.manual.pages import CHECKOUT, snippets

_PAGE_SECONDS = 900
_PRELUDE = 'make() { command make --dry-run -C "$CHECKOUT" "$@"; }; '
_UNTIL_READY = ' until curl -sf -o /dev/null "http://$OREROUTE_HTTP/readyz"; do kill -0 $!; sleep 0.2; done'


def follow(page, folder):
    """The exit status, and all that was printed."""
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        grpc, http = (f"127.0.0.1:{free.getsockname()[1]}" for free in (one, other))
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OREROUTE_")} | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "CHECKOUT": str(CHECKOUT),
        "OREROUTE_LISTEN": grpc,
        "OREROUTE_HTTP": http,
        "OREROUTE_DRAIN_SECONDS": "0",
        "no_proxy": "127.0.0.1,localhost",
    }
    command = [sys.executable, "-u", "-m", __name__, page, folder]
    with (log := folder / ".printed").open("wb") as stream:
        reader = subprocess.Popen(
            command,
            cwd=CHECKOUT,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=stream,
            start_new_session=True,
        )
    try:
        return reader.wait(_PAGE_SECONDS), log.read_text(errors="replace")
    finally:
        with suppress(ProcessLookupError):
            os.killpg(reader.pid, signal.SIGTERM)


def _run(page):
    names = {"__name__": "__main__"}
    for language, line, code in snippets(page, "sh", "python"):
        print(f"--- {page.name}, line {line}")
        for usual, variable in (("50051", "OREROUTE_LISTEN"), ("8080", "OREROUTE_HTTP")):
            code = re.sub(rf"(?<=:){usual}\b", os.environ[variable].rpartition(":")[2], code)
        if language == "python":
            exec(compile("\n" * line + code, page, "exec"), names)
        else:
            script = _PRELUDE + re.sub(r"(?m)(?<= &)$", _UNTIL_READY, code)
            if status := subprocess.run(["bash", "-euo", "pipefail", "-c", script]).returncode:
                sys.exit(f"The snippet at {page}:{line} ended with {status}.")


if __name__ == "__main__":
    os.chdir(sys.argv[2])
    _run(Path(sys.argv[1]))
