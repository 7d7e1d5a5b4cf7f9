"""Rows among and below the data that are no data: blanks, comments, repeated headers, totals, footers."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl

from supply_chain.arrays import Ints
from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case
from supply_chain.tables.header import COMMENT, Header, Row, filled, is_comment, is_hashed_id
from supply_chain.tables.numerals import is_numeral
from supply_chain.tables.table import RawColumns

_TOTAL = r"(?:grand |sub-? ?)?(?:totals?|totales|totaux|totais|gesamt|summe|итого|всего|合计|合計)\b"
_SUMMARY = re.compile(rf"{_TOTAL}(?![-_]).*|(sum|soma|suma|average|mean|count):?", re.IGNORECASE)
_LAST_ROWS = 20  # totals and footers lie within these


def first_named(header: Header) -> int:
    """The column in which a stray row shows its label."""
    return next((index for index, name in enumerate(header.names) if name), 0)


def suspects(frame: pl.DataFrame, header: Header) -> Ints:
    """The rows worth reading whole. There are few, so that a large table is not looked at row by row."""
    index = first_named(header)
    test = pl.all_horizontal(pl.all().is_null())
    label = pl.col(str(index))
    if frame.schema[str(index)] == pl.String:
        name = pl.escape_regex(header.names[index])
        test |= label.str.contains(rf"(?i)^\s*(?:$|{COMMENT}|{_TOTAL}|[-=_]{{3}}|{name}\s*$)")
    found = frame.lazy().select(pl.arg_where(test)).collect().to_series().to_numpy()
    return np.union1d(found, np.arange(max(0, len(frame) - _LAST_ROWS), len(frame))).astype(np.int64)


def strays(rows: Mapping[int, Row], count: int, header: Header) -> dict[int, str]:
    """Of these rows, in a table of `count`, those that are no data, each with what it is."""
    names = [fold_case(name) for name in header.names[: filled(header.names)]]
    found: dict[int, str] = {}
    last = count - 1
    for index in sorted(rows, reverse=True):
        if kind := _kind(rows[index], header, names, at_end=index == last):
            found[index] = kind
            last -= index == last
    return found


def _kind(row: Row, header: Header, names: Row, at_end: bool) -> str | None:
    if not any(row):
        return "empty"
    if is_comment(row) and not is_hashed_id(row, header.names, header.sample):
        return "comment"
    if all(not cell.strip("-=_+ ") for cell in row) and max(map(len, row)) > 2:
        return "rule"
    if [fold_case(cell) for cell in row[: filled(row)]] == names:
        return "repeated header"
    label = next(cell for cell in row if cell)
    index = row.index(label)
    usual = [other[index] for other in header.sample if len(other) > index]
    if _SUMMARY.fullmatch(label) and sum(map(bool, map(_SUMMARY.fullmatch, usual))) <= max(
        1, len(usual) // 4
    ):
        gaps = any(not cell for cell in row[index : len(names)]) or len(row) < len(names)
        if at_end or (gaps and re.match(_TOTAL, label, re.IGNORECASE)):
            return "total"
    if at_end and len(names) > 1 and not any(map(is_numeral, row)):
        sparse = sum(map(bool, row)) == 1 or len(row) != len(names)
        # A lone word with a digit in it is more likely the id of a row that was cut off.
        if sparse and (" " in label or not re.search(r"\d", label)):
            return "footer"
    return None


def without(
    frame: pl.DataFrame, lines: Ints | range, kinds: Mapping[int, str], notes: Sequence[str]
) -> RawColumns:
    """The table less its stray rows."""
    kept = len(frame) - len(kinds)
    if not kinds or min(kinds) == kept:
        return RawColumns(frame.head(kept), lines[:kept], notes)
    keep = np.ones(len(frame), bool)
    keep[list(kinds)] = False
    numbers = np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines
    return RawColumns(frame.filter(keep), numbers[keep], notes)


def skipped(source: str, unit: str, lines: Iterable[tuple[int, str, Row]]) -> list[str]:
    """Notes on skipped lines, given each one's number, kind and cells."""
    by_kind: dict[str, list[tuple[int, Row]]] = {}
    for number, kind, row in sorted(lines):
        by_kind.setdefault(kind if any(row) else "empty", []).append((number, row))
    notes = []
    for kind, found in by_kind.items():
        numbers = listing(_runs([number for number, _ in found]), most=50)
        texts = [repr(" ".join(filter(None, row))[:70]) for _, row in found[:4] if any(row)]
        quoted = f": {', '.join(texts)}{', ...' if len(found) > 4 else ''}" if texts else "."
        notes.append(f"{source}: skipped {unit}{'s' if len(found) > 1 else ''} {numbers} ({kind}){quoted}")
    return notes


def skipped_above(source: str, unit: str, rows: Sequence[Row], header: Header) -> list[str]:
    def kind(index: int) -> str:
        if is_comment(rows[index]):
            return "comment"
        return "title" if header.row is None or index < header.row else "units or descriptions"

    indices = (index for index in range(header.first_data) if index != header.row)
    return skipped(source, unit, ((index + 1, kind(index), rows[index]) for index in indices))


def _runs(numbers: list[int]) -> list[str]:
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return [f"{run[0]} to {run[-1]}" if len(run) > 5 else ", ".join(map(str, run)) for run in runs]
