"""Rows among and below the data that are no data: blanks, comments, repeated headers, totals, footers."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl

from supply_chain.arrays import Ints
from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case
from supply_chain.tables.header import COMMENT, Header, Row, filled, is_comment, is_hashed_id
from supply_chain.tables.limits import MOST_TOTALS, SHEET_ROWS
from supply_chain.tables.numerals import is_numeral
from supply_chain.tables.table import RawColumns
from supply_chain.tables.total_labels import TOTAL, is_summary, is_total, worded_rows

_LAST_ROWS = 100  # totals, footers and a summary below the data lie within these
_REPEATED_HEADER = "repeated header"
_PLAIN_STATISTICS = ("sum", "soma", "suma", "average", "mean", "count")  # no pit or rock is called so


def first_named(header: Header) -> int:
    """The column in which a stray row shows its label."""
    return next((index for index, name in enumerate(header.names) if name), 0)


def suspects(frame: pl.DataFrame, header: Header) -> Ints:
    """The rows worth reading whole. There are few, so that a large table is not looked at row by row."""
    index = first_named(header)
    label, name = frame[str(index)], pl.escape_regex(header.names[index])
    is_empty = pl.all_horizontal(pl.all().is_null())
    found = [
        np.arange(max(0, len(frame) - _LAST_ROWS), len(frame)),
        worded_rows(label, rf"|(?:{COMMENT}|[-=_]{{3}}).*|{name}|{TOTAL}"),
        frame.lazy().select(pl.arg_where(is_empty)).collect().to_series().to_numpy(),
    ]
    if len(frame) <= SHEET_ROWS:
        labelled = [*map(worded_rows, frame), label.is_null().arg_true().to_numpy()]
        found += (rows for rows in labelled if len(rows) <= MOST_TOTALS)
    return np.unique(np.concatenate(found)).astype(np.int64)


def strays(rows: Mapping[int, Row], count: int, header: Header) -> dict[int, str]:
    """Of these rows, in a table of `count`, those that are no data, each with what it is."""
    names = [fold_case(name) for name in header.names[: filled(header.names)]]
    below = _table_below(rows, count, names, header.sample)
    found = dict.fromkeys(below, "another table")
    last = count - 1 - len(below)
    for index in sorted(rows.keys() - found.keys(), reverse=True):
        neighbours = [rows.get(index - 1, []), rows.get(index + 1, [])]
        if kind := _kind(rows[index], neighbours, header, names, at_end=index == last):
            found[index] = kind
            last -= index == last
    return found


def _table_below(rows: Mapping[int, Row], count: int, names: Row, sample: Sequence[Row]) -> range:
    """The last rows, if an empty one parts them from the data and they are a narrower table, or named figures."""
    own = list(filter(None, names))
    start = max(1, count - _LAST_ROWS)
    tail = [[fold_case(cell) for cell in rows[index] if cell] for index in range(start, count)]
    parted = False
    for at, cells in enumerate(tail):
        rest = list(filter(None, tail[at + 1 :])) if parted and cells else []
        if rest and (_is_summary(cells, rest, own, sample) or _are_named_figures([cells, *rest], own)):
            return range(start + at, count)
        parted = not cells or (parted and len(cells) == 1)
    return range(0)


def _is_summary(heads: Row, rows: Sequence[Row], names: Row, sample: Sequence[Row]) -> bool:
    """Rather than more blocks with fewer columns, which would have their ids."""
    if not 1 < len(heads) < len(names) or any(map(is_numeral, heads)) or max(map(len, rows)) > len(heads) + 1:
        return False
    if names[0] not in heads:
        return any(name in head.split() for name in names for head in heads)
    firsts = [next(filter(None, row)) for row in sample[: -len(rows) - 1 or None]]
    return len(set(firsts)) < len(firsts) and len({row[0] for row in rows}) == len(rows)


def _are_named_figures(rows: Sequence[Row], names: Row) -> bool:
    """Such as `Cut-off, 0.3`."""
    is_figure = [len(row) == 2 and not re.search(r"\d", row[0]) and is_numeral(row[1]) for row in rows]
    return len(names) > 3 and all(is_figure)


def _sums_up(row: Row, neighbours: Sequence[Row], header: Header, at_end: bool) -> bool:
    """By its label. Total is also a degree of oxidation, so the row must differ from the others in more."""
    own = row[: filled(header.names)]
    index = next((at for at, cell in enumerate(own) if cell and is_summary(cell)), None)
    if index is None or fold_case(row[index]) in header.words:
        return False
    label, is_first = row[index], not any(row[:index])
    plain = [other for other in header.sample if len(other) > index and not is_summary(other[index])]
    usual = [other[index] for other in plain if other[index]]
    if 2 * sum(map(is_numeral, usual)) > len(plain):
        return is_first or is_total(label)
    first = first_named(header)
    if index > first:
        is_unnamed = not row[first] and 2 * sum(bool(other[first]) for other in plain) > len(plain)
        return is_unnamed and (is_total(label) or (is_first and at_end))
    if len(set(usual)) == len(usual) > 1 and all(re.search(r"\d", cell) for cell in usual):  # among ids
        return is_total(label) or not re.search(r"\d", label)
    if any(other[index : index + 1] == [label] for other in neighbours):
        return False
    full = [at for at in range(filled(header.names)) if all(any(other[at : at + 1]) for other in plain)]
    gaps = bool(plain) and not all(any(row[at : at + 1]) for at in full)
    rare = len(header.sample) - len(plain) <= max(1, len(header.sample) // 4)
    if is_total(label):
        return gaps or (at_end and rare)
    return at_end and rare and (gaps or fold_case(label).rstrip(":") in _PLAIN_STATISTICS)


def _kind(row: Row, neighbours: Sequence[Row], header: Header, names: Row, at_end: bool) -> str | None:
    if not any(row):
        return "empty"
    if is_comment(row) and not is_hashed_id(row, header.names, header.sample):
        return "comment"
    if all(not cell.strip("-=_+ ") for cell in row) and max(map(len, row)) > 2:
        return "rule"
    if [fold_case(cell) for cell in row[: filled(row)]] == names:
        return _REPEATED_HEADER
    if _sums_up(row, neighbours, header, at_end):
        return "total"
    label = next(cell for cell in row if cell)
    if at_end and len(names) > 1 and not any(map(is_numeral, row)):
        sparse = sum(map(bool, row)) == 1 or len(row) != len(names)
        # A lone word with a digit in it is more likely the id of a row that was cut off.
        if sparse and (" " in label or not re.search(r"\d", label)):
            return "footer"
    return None


def without(
    frame: pl.DataFrame,
    lines: Ints | range,
    kinds: Mapping[int, str],
    notes: Sequence[str],
    first: int | None,
) -> RawColumns:
    """The table less its stray rows."""
    kept = len(frame) - len(kinds)
    if not kinds or min(kinds) == kept:
        return RawColumns(frame.head(kept), lines[:kept], notes, first)
    keep = np.ones(len(frame), bool)
    keep[list(kinds)] = False
    numbers = np.arange(lines.start, lines.stop) if isinstance(lines, range) else lines
    headers = [int(lines[at]) for at, kind in kinds.items() if kind == _REPEATED_HEADER]
    return RawColumns(frame.filter(keep), numbers[keep], notes, first, headers)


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
    notes = skipped(source, unit, ((index + 1, kind(index), rows[index]) for index in indices))
    if header.place.start:
        notes.append(
            f"{source}: skipped what stands beside the table, before column {header.place.start + 1}."
        )
    if header.place.stop:
        notes.append(f"{source}: skipped what stands beside the table, after column {header.place.stop}.")
    return notes


def _runs(numbers: list[int]) -> list[str]:
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return [f"{run[0]} to {run[-1]}" if len(run) > 5 else ", ".join(map(str, run)) for run in runs]
