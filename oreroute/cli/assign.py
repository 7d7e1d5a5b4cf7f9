"""`oreroute assign`: give each block in a file its destination."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from oreroute.cli.options import AsJson, PolicyFile, TableOut


def assign(
    policy: PolicyFile,
    blocks: Annotated[
        Path, typer.Argument(metavar="BLOCKS", help="The blocks, in any form that check reads.")
    ],
    mine: Annotated[
        str | None, typer.Option(metavar="NAME", help="Their mine, if there are several.")
    ] = None,
    schedule: Annotated[Path | None, typer.Option(metavar="FILE", help="When each block is mined.")] = None,
    period: Annotated[str | None, typer.Option(metavar="N", help="Mine every block in this period.")] = None,
    out: TableOut = None,
    as_json: AsJson = False,
) -> None:
    """Give each block in a file its destination.

    The file needs only the columns that the policy's rules and features read.

    Example: oreroute assign laterite.policy blast-17.csv --period 3 --out destinations.csv
    """
    from oreroute.cli.reading_report import print_remarks, say
    from supply_chain.blocks.reading import read_for_assignment
    from supply_chain.errors import InputError
    from supply_chain.policy.assignments import assign_blocks, assignments_table
    from supply_chain.policy.file import load_policy
    from supply_chain.tables.writing import check_table_path, write_csv, write_table

    if out:
        check_table_path(out)
    loaded = load_policy(policy)
    reading = read_for_assignment(loaded.model, mine, blocks, schedule, period)
    if out and out.exists() and any(out.samefile(path) for path in reading.files):
        raise InputError(f"--out {out} would replace a file that was just read. Choose another name.")
    table = assignments_table(loaded.model, [assign_blocks(loaded, one) for one in reading.blocks.values()])
    print_remarks(reading.notes, reading.warnings)
    counts = dict(table["destination"].value_counts().sort("destination").iter_rows())
    if out:
        write_table(table, out)
    if as_json:
        result = {"policy_version": loaded.version, "rows": len(table), "destinations": counts}
        print(json.dumps(result | ({"out": str(out)} if out else {"assignments": table.to_dicts()})))
    elif out:
        sent = ", ".join(f"{n:,} to {to}" for to, n in counts.items())
        say(f"Wrote {len(table):,} row(s) to {out}: {sent}")
    else:
        write_csv(table, sys.stdout.buffer)
