"""Totals that no label gives away: rows that lack what names a row, and that add up the rows around them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.tables.limits import MOST_TOTALS
from supply_chain.tables.total_labels import worded_rows

_SUM_TOLERANCE = 1e-3  # relative: the parts, or their sum, may have been rounded
_MEAN_TOLERANCE = 0.05  # relative: a mean is often shown with fewer digits
_SUMMARY_TOLERANCE = 0.01  # relative, for the mean of a whole summary, whose roundings mostly cancel
_ROWS_TO_A_TOTAL = 2  # at least, in a summary
_FEWEST_GAPS = 3  # in a row whose first cell is as usual: as many as a block has coordinates
_COUNTS = 100  # up to this, a sum is met by chance: periods 1 and 1 make 2
_LEAST_SHARE = 2 / 3  # of the odd rows. If fewer add up, they do so by chance


def odd_rows(frame: pl.DataFrame, first: str, texts: Sequence[str]) -> Ints:
    """The rows that may be totals: unlike most in the column `first`, labelled so, or with several gaps.

    One gap is enough in a column of `texts` whose cells all differ, as ids do.
    """
    odd = _unlike_most(frame[first])
    for column in (frame[name] for name in texts if frame[name].has_nulls()):
        if column.drop_nulls().is_unique().all():
            odd |= _exceptions_to(column.is_not_null())
    gapped = [_exceptions_to(column.is_not_null()) for column in frame if column.has_nulls()]
    if len(gapped) >= _FEWEST_GAPS:
        odd |= np.sum(gapped, axis=0) >= _FEWEST_GAPS
    for labelled in map(worded_rows, frame):
        odd[labelled] |= 2 * len(labelled) <= len(frame)
    rows = np.flatnonzero(odd)
    return rows if len(rows) <= min(MOST_TOTALS, len(frame) - 2) else rows[:0]


def _exceptions_to(test: pl.Series) -> Flags:
    """[row]: whether it fails a test that half of the rows pass."""
    passed: Flags = test.fill_null(False).to_numpy()
    return ~passed if 2 * passed.sum() >= len(passed) else np.zeros_like(passed)


def _unlike_most(cells: pl.Series) -> Flags:
    if cells.dtype != pl.String or cells.cast(pl.Float64, strict=False).null_count() == cells.null_count():
        return _exceptions_to(cells.is_not_null())
    # Filled, with a digit, without words after a space, and with no letter.
    tests = [cells.str.contains(pattern) for pattern in (r"\S", "[0-9]", r"^\s*\S+\s*$", r"^\PL+$")]
    return np.asarray(np.any([_exceptions_to(test) for test in tests], axis=0))


def totals_among(odd: Ints, columns: Sequence[Floats]) -> list[int]:
    """Of the `odd` rows, those that add up the rows next to them, or all. Each column is [row], NaN where empty."""
    table = np.array(columns).T
    plain = np.delete(table, odd, axis=0)
    # For each odd row, how many plain ones stand above it.
    edges = [0, *(odd - np.arange(len(odd))).tolist(), len(plain)]
    groups = [_Group(plain[start:stop]) for start, stop in pairwise(edges)]
    whole = _Group(plain)
    found: list[int] = []
    lone: list[int] = []
    for number, row in enumerate(odd.tolist()):
        near = [groups[number], groups[number + 1], whole]
        sizes = [group.size for group in near if group.is_summed_by(table[row])]
        if sizes:
            (found if max(sizes) > 1 else lone).append(row)
    if not found:
        return []
    # A group of one row proves nothing by itself, and nor does a total of totals.
    totals = {*found, *lone}
    totals |= set(_totals_of_totals(table, odd, edges[1:-1], totals))
    return sorted(totals) if len(totals) >= _LEAST_SHARE * len(odd) else []


def _totals_of_totals(table: Floats, odd: Ints, above: list[int], totals: set[int]) -> Iterator[int]:
    """Such as a period's, straight below that of its last bench."""
    pending: list[int] = []
    for number, row in enumerate(odd.tolist()):
        if row in totals:
            pending.append(row)
        elif (
            pending and above[number] == above[number - 1] and _Group(table[pending]).is_summed_by(table[row])
        ):
            pending = []
            yield row


def parted_ends(lines: Ints | range) -> list[Ints]:
    """The rows above the first skipped line and those below the last, where they are few enough for a summary."""
    if isinstance(lines, range):
        return []
    starts = np.flatnonzero(np.diff(lines) > 1) + 1
    ends = [np.arange(starts[0]), np.arange(starts[-1], len(lines))] if len(starts) else []
    return [rows for rows in ends if _is_few(len(rows), len(lines))]


def _is_few(count: int, among: int) -> bool:
    return 0 < count <= min(MOST_TOTALS, (among - count) / _ROWS_TO_A_TOTAL)


def summary_among(groups: Sequence[Ints], columns: Sequence[Floats]) -> list[int]:
    """The first group of rows that together sums up all the others, as a table by period or by rock does."""
    table = np.array(columns).T
    for rows in groups:
        if _is_few(len(rows), len(table)) and _sums_up(table[rows], np.delete(table, rows, axis=0)):
            return list(map(int, rows))
    return []


def _sums_up(summary: Floats, rest: Floats) -> bool:
    """Whether both have the same sum in some column, and in each other the same sum or mean. [row, column] each."""
    given = ~np.isnan(summary).all(axis=0)
    summary, rest = np.nan_to_num(summary[:, given]), np.nan_to_num(rest[:, given])
    sums = rest.sum(axis=0)
    summed = np.isclose(summary.sum(axis=0), sums, rtol=_SUM_TOLERANCE, atol=0)
    # Like rows have the same mean by no chance, so some other column must vary.
    if not np.ptp(rest[:, ~summed], axis=0).any():
        return False
    for mass in np.flatnonzero(summed & (sums > _COUNTS)):
        stated, actual = (part[:, mass] @ part for part in (summary, rest))
        weighted = np.isclose(stated, actual, rtol=_SUMMARY_TOLERANCE, atol=0)
        if (summed | weighted).all() and summary[:, mass].max() > rest[:, mass].max():
            return True
    return False


class _Group:
    def __init__(self, rows: Floats) -> None:
        """[row, column]"""
        self.size = len(rows)
        self._sums = np.nansum(rows, axis=0)
        self._least = np.fmin.reduce(rows, axis=0, initial=np.inf)
        self._most = np.fmax.reduce(rows, axis=0, initial=-np.inf)

    def is_summed_by(self, row: Floats) -> bool:
        """Whether one of its cells is the sum, and each other is empty, a sum too, or could be a mean."""
        summed = np.isclose(row, self._sums, rtol=_SUM_TOLERANCE, atol=0) & (self._sums != 0)
        slack = _MEAN_TOLERANCE * np.abs(row)
        within = (row >= self._least - slack) & (row <= self._most + slack)
        telling = summed & (row > _COUNTS)
        return bool(telling.any() and (summed | within | np.isnan(row)).all())
