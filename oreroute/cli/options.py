"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="The model file (TOML).")]
PolicyFile = Annotated[Path, typer.Argument(metavar="POLICY", help="A policy file that train wrote.")]
BlockFiles = Annotated[
    list[str] | None,
    typer.Option(
        "--blocks",
        metavar="[MINE=]FILE",
        help="Replace a mine's block file, and keep the rest of its settings. Repeat it for several mines.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="One seed gives one result.")]
