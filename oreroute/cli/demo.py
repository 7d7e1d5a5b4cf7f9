"""`oreroute demo`: the whole path, on a synthetic deposit."""

from pathlib import Path
from typing import Annotated

import typer


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put its files.")] = Path(
        "oreroute-demo"
    ),
) -> None:
    """Generate a synthetic laterite mine, train on it, and route some blocks over gRPC.

    Example: oreroute demo
    """
    from oreroute.cli.demo_steps import run_demo

    run_demo(folder)
