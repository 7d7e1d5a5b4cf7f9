"""What was read, on a terminal. Text from users' files is shown, and never obeyed."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TextIO

import polars as pl
from rich.cells import cell_len

from supply_chain.errors import listing

if TYPE_CHECKING:
    from supply_chain.blocks.summary import Summary

_MOST_MATERIAL_COLUMNS = 6  # more would not fit a terminal


def say(line: str, stream: TextIO | None = None) -> None:
    """Print a line, with control characters and whatever the terminal cannot encode spelt out."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    print(_visible(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def tell(*lines: str) -> None:
    """Say them at once, though the output is a pipe."""
    for line in lines:
        say(line)
    sys.stdout.flush()


def print_json(record: object) -> None:
    print(json.dumps(record, indent=1))


def print_remarks(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    """To standard error."""
    sys.stdout.flush()
    for kind, remarks in (("note", notes), ("warning", warnings)):
        for remark in remarks:
            say(f"{kind}: {remark}", sys.stderr)


def print_summary(summary: "Summary") -> None:
    for mine, count in summary.simulations.items():
        own = pl.col("mine") == mine
        say(f"Mine {mine}: {count:,} simulation{'s' if count > 1 else ''}")
        _materials(summary.materials.filter(own), spread=count > 1)
        for (material, column), codes in summary.codes.filter(own).group_by(
            "material", "column", maintain_order=True
        ):
            counts = (f"{code} ({_figure(n)})" for code, n in codes.select("code", "blocks").iter_rows())
            say(f"  {material} has {column} {listing(counts, most=12)}")
        _periods(summary.periods.filter(own))
    say("Skipped, filled, left out or unscheduled:" + ("" if summary.notes else " nothing."))
    for note in summary.notes:
        say(f"  {note}")
    say(f"{summary.name} was read, with {len(summary.warnings) or 'no'} warning(s).")


def _materials(figures: pl.DataFrame, spread: bool) -> None:
    rows = []
    for _, material, quantity, unit, *values in figures.iter_rows():
        first = unit == "blocks"
        label = quantity if unit in ("blocks", "t", "") else f"{quantity} ({unit})"
        rows.append([material if first else "", label, *map(_figure, values if spread else values[:1])])
    _table(["material", "", *(("mean", "lowest", "highest", "std. dev.") if spread else ("value",))], rows, 2)


def _periods(tonnes: pl.DataFrame) -> None:
    names = tonnes["material"].unique(maintain_order=True).to_list()
    shown = len(names) if 1 < len(names) <= _MOST_MATERIAL_COLUMNS else 0
    by_period = tonnes["tonnes"].to_numpy().reshape(-1, len(names))
    rows = [
        [str(t), *(f"{one:,.0f}" for one in (row.sum(), *row[:shown]))] for t, row in enumerate(by_period, 1)
    ]
    _table(["period", "tonnes", *names[:shown]], rows, 0)


def _table(heads: list[str], rows: Sequence[list[str]], labels: int) -> None:
    say("")
    print_columns([heads, *rows], labels)
    say("")


def print_columns(rows: Sequence[Sequence[str]], labels: int = 1) -> None:
    """The first `labels` columns stand to the left. Nothing is wrapped or cut."""
    lines = [list(map(_visible, row)) for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = (cell + gaps[at] if at < labels else gaps[at] + cell for at, cell in enumerate(line))
        say("  " + "  ".join(cells))


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _visible(text: str) -> str:
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in text)
