"""`oreroute init`: draft a model file from a block file."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from oreroute.cli.options import AsJson


def init(
    blocks: Annotated[
        Path, typer.Argument(metavar="BLOCKS", help="A block file; {sim} stands for a number.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model file to write.")] = Path("model.toml"),
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Its sheet, in a workbook.")] = None,
    header: Annotated[
        str | None, typer.Option(metavar="A,B,..", help="The columns' names, if the file has none.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the model file if it exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a first model file for a block file.

    It has a mill, a stockpile and a dump, the columns that were recognised, and placeholders for prices and
    capacities.

    Example: oreroute init blocks.csv --out model.toml
    """
    from oreroute.cli.reading_report import print_remarks, say
    from supply_chain.blocks.reading import read_mines
    from supply_chain.drafting.draft import MARK, draft_model
    from supply_chain.errors import InputError
    from supply_chain.files.atomic import check_writable, replacing
    from supply_chain.model.loading import parse_model

    check_writable(out)
    if out.exists() and (not force or out.resolve() == blocks.resolve()):
        raise InputError(
            f"{out} exists already. Name another with --out, or replace a model file with --force."
        )
    text = draft_model(blocks, out.parent, sheet, header.split(",") if header else None)
    model = parse_model(text, out)
    try:
        warnings = read_mines(model).warnings
    except InputError as error:
        warnings = [
            f"The model will not run until this is settled: {line}" for line in str(error).splitlines()
        ]
    with replacing(out) as stream:
        stream.write(text.encode(errors="replace"))
    columns = {name: formula.text for name, formula in model.mines["pit"].columns.items()}
    if as_json:
        print(
            json.dumps({"model": str(out), "grades": model.grades, "columns": columns, "warnings": warnings})
        )
    else:
        say(f"Wrote {out}, with {model.periods} period(s) and these columns:")
        for name, formula in columns.items():
            say(f"  {name} = {formula}")
        say(f"Put your own figures on the lines marked {MARK}. Then: oreroute check {shlex.quote(str(out))}")
    print_remarks(warnings=warnings)
