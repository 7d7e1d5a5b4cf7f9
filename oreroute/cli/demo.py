"""`oreroute demo`: the whole path, on a synthetic deposit."""

from pathlib import Path
from typing import Annotated

import typer

from oreroute.cli.demo_stop import Stop


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put its files.")] = Path(
        "oreroute-demo"
    ),
    live: Annotated[
        bool, typer.Option("--live", help="Steer simulated trucks, to watch in a browser, until Ctrl-C.")
    ] = False,
) -> None:
    """Generate a synthetic laterite mine, train on it, and route some blocks over gRPC.

    Example: oreroute demo
    """
    if live:
        stop = Stop()  # before the imports, which take seconds
        from oreroute.cli.demo_live import run_live_demo

        run_live_demo(folder, stop)
    else:
        from oreroute.cli.demo_steps import run_demo

        run_demo(folder)
