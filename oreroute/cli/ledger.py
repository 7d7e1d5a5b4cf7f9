"""`oreroute ledger`"""

import json
import math
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from oreroute.cli.options import AsJson
from supply_chain.errors import InputError

ledger = typer.Typer(
    help="Export the service's ledger, or copy it into PostgreSQL.",
    epilog="Example: oreroute ledger export oreroute-ledger.sqlite --out loads.csv",
    no_args_is_help=True,
)
_TIME = "an ISO 8601 date or time; local unless it has an offset."


@ledger.command()
def export(
    file: Annotated[str, typer.Argument(metavar="FILE|URL", help="The ledger. The service may be running.")],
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
    from oreroute.cli.reading_report import print_remarks
    from policy_service.ledger.address import LedgerAddress
    from policy_service.ledger.export import export_ledger
    from supply_chain.tables.writing import write_table

    address = LedgerAddress.of(file)
    paths = [path.resolve() for path in (address.file, out, summary) if path]
    if len(set(paths)) < len(paths):
        raise InputError("The ledger, --out and --summary must be different files. Give another name.")
    start, end = _moment("--since", since), _moment("--until", until)
    window = f"from {start.isoformat() if start else 'the first decision'} "
    window += f"to just before {end.isoformat()}" if end else "to the latest"
    if start and end and end <= start:
        raise InputError(f"Nothing can lie in the window {window}. Give an --until that is after --since.")
    exported = export_ledger(
        address, start.timestamp() if start else 0.0, end.timestamp() if end else math.inf
    )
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
    if decisions.is_empty():
        doubt = f"No decision lies in the window {window}. Check the ledger, the times and their zone."
        print_remarks(warnings=[doubt])
    bounds = {name: one.isoformat() for name, one in (("since", start), ("until", end)) if one}
    print(json.dumps(counts | bounds) if as_json else f"Wrote {out}, {window}: {words}.")


@ledger.command()
def copy(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The SQLite ledger. Stop its service first.")],
    url: Annotated[str, typer.Argument(metavar="URL", help="An empty database, as postgresql://...")],
    as_json: AsJson = False,
) -> None:
    """Copy a SQLite ledger into PostgreSQL, whole or not at all. The file is left as it is.

    Example: oreroute ledger copy oreroute-ledger.sqlite postgresql://oreroute@db/ledger
    """
    from policy_service.ledger.address import LedgerAddress
    from policy_service.ledger.opening import need_psycopg

    source, target = LedgerAddress.of(file), LedgerAddress.of(url)
    if not (source.file and target.url):
        raise InputError(
            "ledger copy goes from SQLite to PostgreSQL. Give the file first, and then postgresql://..."
        )
    need_psycopg()
    from policy_service.ledger.copying import copy_ledger

    rows = copy_ledger(source, target)
    words = f"Copied {rows['decisions']:,} decisions, {rows['tips']:,} tips and the inventory into {target}."
    print(json.dumps(rows) if as_json else words)


def _moment(option: str, text: str | None) -> datetime | None:
    """With its zone: the machine's, unless the text gives one."""
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
        return moment if moment.tzinfo else moment.astimezone()
    except (ValueError, OverflowError, OSError):  # Windows has no local time before 1970
        raise InputError(f"{option} {text!r} is no time. Give one such as 2027-03-01T06:00-03:00.") from None
