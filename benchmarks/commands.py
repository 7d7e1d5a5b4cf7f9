"""Run oreroute as a user does, and measure it from outside."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import psutil


def run_command(*arguments: str | Path) -> tuple[float, float, dict[str, Any]]:
    """Seconds, the peak GB of the process and its workers together, and what it printed."""
    started, peak = time.perf_counter(), 0
    with psutil.Popen(
        [sys.executable, "-m", "oreroute", *arguments, "--json"], stdout=subprocess.PIPE
    ) as process:
        while process.poll() is None:
            try:
                peak = max(
                    peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True)))
                )
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
        return time.perf_counter() - started, peak / 1e9, json.loads(process.stdout.read())
