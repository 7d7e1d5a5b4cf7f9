"""What a long command shows while it works, and how Ctrl-C ends it."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from trainer.monitor import RunMonitor


class _CompileNotice(event.Listener):
    """numba signals a real compilation only, and not a load from its cache."""

    told = False

    def on_start(self, _: Any) -> None:
        if not self.told:
            self.told = True
            print("Compiling the kernels. This happens once, and takes up to a minute.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def monitoring() -> Iterator[RunMonitor]:
    """A run monitor whose progress is drawn as bars, if standard error is a terminal."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    shown = sys.stderr.isatty()
    bars = Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not shown, redirect_stdout=False
    )
    tasks: dict[str, TaskID] = {}

    def draw(stage: str, done: int, total: int | None) -> None:
        if stage not in tasks:
            for task in tasks.values():
                bars.update(task, total=1, completed=1)
            tasks[stage] = bars.add_task(stage, total=total)
        bars.update(tasks[stage], completed=done, total=total)

    with event.install_listener("numba:compile", _CompileNotice()), bars if shown else nullcontext():
        yield RunMonitor(draw)


@contextmanager
def stopping_gently(monitor: RunMonitor) -> Iterator[None]:
    """The first Ctrl-C ends the search with its best so far. The second gives up."""

    def stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # Print is not re-entrant.
        os.write(2, b"Stopping with the best policy so far. Ctrl-C again gives up.\n")
        monitor.interrupt()

    before = signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
