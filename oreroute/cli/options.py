"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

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
AssignmentsFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write each block's destination (.csv or .parquet).")
]
PlanFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write each scenario's shares (.csv or .parquet).")
]
ReportFile = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Write a report: one page that opens offline.")
]
CheckFiles = Annotated[
    list[str] | None,
    typer.Option(metavar="[MINE=]FILE", help="Score on these simulations, and train on all the others."),
]
HoldOut = Annotated[
    float,
    typer.Option(
        metavar="PART",
        show_default=False,
        help="Without --check, the part of each mine's simulations to score on. Default: a third.",
    ),
]
TableOut = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A .csv or .parquet file. Default: CSV on standard output."),
]
Clusters = Annotated[
    int | None, typer.Option(metavar="N", help="Clusters for each material, in place of the model's.")
]
EachTimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="End each swarm's search then, with its best so far.")
]
Threads = Annotated[int | None, typer.Option(metavar="N", min=1, help="Cores to use. Default: all.")]
Caution = Annotated[
    str,
    typer.Option(
        metavar="auto|NUMBER",
        help="How hard to guard against fitting the training simulations. auto chooses by cross-validation; "
        "0 is no guard, and 1 a usual one.",
    ),
]
DaskAddress = Annotated[
    str | None,
    typer.Option(
        "--dask", metavar="ADDRESS", help="Spread independent runs over this Dask scheduler's workers."
    ),
]


def number_or_word(text: str | None, kind: type[int] | type[float]) -> Any:
    """For options such as auto|NUMBER. What is no number is passed on, for the settings to judge."""
    try:
        return None if text is None else kind(text)
    except ValueError:
        return text
