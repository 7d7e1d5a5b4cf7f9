"""`oreroute init`: draft a model file from a block file."""

import json
from collections.abc import Iterator
from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oreroute.cli.options import AsJson
from oreroute.cli.terminal import quoted
from supply_chain.errors import InputError, listing

if TYPE_CHECKING:
    from supply_chain.blocks.summary import Summary
    from supply_chain.drafting.draft import Draft
    from supply_chain.model.model import Model

_LONGEST = 64  # characters of a formula that are shown; the draft has it whole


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
    capacities. Each guess is shown with the total that it leads to, and the doubtful ones are marked.

    Example: oreroute init blocks.csv --out model.toml
    """
    from oreroute.cli.reading_report import print_remarks, say
    from supply_chain.blocks.reading import read_mines
    from supply_chain.blocks.summary import summarise
    from supply_chain.drafting.draft import DOUBT, MARK, draft_model
    from supply_chain.files.atomic import check_writable, replacing
    from supply_chain.model.loading import parse_model

    check_writable(out)
    if out.exists() and (not force or out.resolve() == blocks.resolve()):
        raise InputError(
            f"{out} exists already. Name another with --out, or replace a model file with --force."
        )
    draft = draft_model(blocks, out.parent, sheet, header.split(",") if header else None)
    model = parse_model(draft.text, out)
    warnings = [f"{blocks}: {name} is doubtful: {doubt}." for name, doubt in draft.doubts.items()]
    summary = None
    try:
        summary = summarise(read_mines(model))
        warnings += summary.warnings
    except InputError as error:
        warnings += (
            f"The model will not run until this is settled: {one}" for one in str(error).splitlines()
        )
    with replacing(out) as stream:
        stream.write(draft.text.encode(errors="replace"))
    columns = {name: formula.text for name, formula in model.mines["pit"].columns.items()}
    totals = None if summary is None else _totals(summary)
    if as_json:
        found = {"model": str(out), "grades": model.grades, "columns": columns, "warnings": warnings}
        print(json.dumps(found | {"doubts": draft.doubts, "totals": totals}))
    else:
        say(f"Wrote {out}, with these guesses:")
        for line in _guesses(model, draft, totals):
            say(line)
        if draft.doubts:
            say(f"Settle each doubtful guess (?) on its line, which is marked {DOUBT}.")
        say(f"Put your own figures on the lines marked {MARK}. Then: oreroute check {quoted(out)}")
    print_remarks(notes=summary.notes if summary else (), warnings=warnings)


def _totals(summary: "Summary") -> dict[str, Any]:
    mine = summary.as_dict()["mines"]["pit"]
    ore = mine["materials"]["ore"]
    return {
        "simulations": mine["simulations"],
        **{key: ore[key] for key in ("blocks", "tonnes", "grades")},
        "tonnes_by_period": mine["tonnes_by_period"],
    }


def _guesses(model: "Model", draft: "Draft", totals: dict[str, Any] | None) -> Iterator[str]:
    """Each guess, beside the total that it leads to."""
    figures = {"period": f"{model.periods:,} period(s)"}
    if model.labels or model.edges:
        starts = model.labels or [f"{edge:%Y-%m-%d}" for edge in model.edges[:-1]]
        figures["period"] += f", {starts[0]} to {starts[-1]}"
    if totals:
        by_period = totals["tonnes_by_period"].values()
        extremes = dict.fromkeys(f"{one:,.0f}" for one in (min(by_period), max(by_period)))
        figures["period"] += f", of {' to '.join(extremes)} t each"
        figures["sim"] = f"{totals['simulations']:,} simulation(s)"
        figures["tonnes"] = f"{totals['tonnes']:,.0f} t in {totals['blocks']:,.0f} blocks"
        for name, mean in totals["grades"].items():
            figures[name] = f"mean {float(f'{mean:.4g}'):,g} {model.grades[name]}"
    formulas = {name: f"{name} = {shorten(formula, _LONGEST)}" for name, formula in draft.formulas.items()}
    rows = {"sim": "sim"} | formulas
    width = max(map(len, rows.values()))
    for name, formula in rows.items():
        mark = "?" if name in draft.doubts else " "
        yield f"{mark} {formula:<{width}}  {figures.get(name, '')}".rstrip()
        if name in draft.reasons:
            yield f"      {draft.reasons[name]}"
    if draft.unused:
        yield f"Not used: {listing(draft.unused, most=12)}."
    if totals:
        yield "Hold these totals against the mine's own."
