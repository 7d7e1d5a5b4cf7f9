"""`oreroute ledger`"""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from oreroute.cli.options import AsJson
from supply_chain.errors import InputError

ledger = typer.Typer(
    help="Read the service's ledger.",
    epilog="Example: oreroute ledger export oreroute-ledger.sqlite --out loads.csv",
    no_args_is_help=True,
)
_TIME = "an ISO 8601 date or time; local unless it has an offset."


@ledger.command()
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The ledger. The service may be running.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="One row per decision (.csv or .parquet).")],
    summary: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Told against tipped: tonnes and grades by period and destination."
        ),
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help=f"From {_TIME}")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help=f"To just before {_TIME}")] = None,
    as_json: AsJson = False,
) -> None:
    """Write the decisions as a table, for reconciliation.

    Example: oreroute ledger export oreroute-ledger.sqlite --out loads.csv --summary totals.csv
    """
    from policy_service.ledger.export import export_ledger
    from supply_chain.tables.writing import write_table

    paths = [path.resolve() for path in (file, out, summary) if path]
    if len(set(paths)) < len(paths):
        raise InputError("The ledger, --out and --summary must be different files. Give another name.")
    exported = export_ledger(file, _moment("--since", since, 0.0), _moment("--until", until, float("inf")))
    decisions = exported.decisions
    write_table(decisions, out)
    if summary:
        write_table(exported.summary(), summary)
    counts = {
        "decisions": len(decisions),
        "superseded": decisions["superseded_by"].count(),
        "tipped": decisions["tipped"].count(),
        "mistipped": int(decisions["mistipped"].sum()),
    }
    words = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    print(json.dumps(counts) if as_json else f"Wrote {out}: {words}.")


def _moment(option: str, text: str | None, default: float) -> float:
    try:
        return default if text is None else datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{option} {text!r} is no time. Give one such as 2027-03-01T06:00-03:00.") from None
