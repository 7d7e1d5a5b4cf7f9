"""Type a table's columns, and tell which cells are missing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from supply_chain.arrays import Flags, Floats, Ints, extremes
from supply_chain.errors import DataError, listing
from supply_chain.expressions.over_columns import Column, Labels, numbers
from supply_chain.expressions.tree import code, fold_case, written
from supply_chain.model.units import Unit
from supply_chain.tables.limits import SHEET_ROWS
from supply_chain.tables.numerals import (
    BLANKS,
    CELL_ERROR,
    DOUBTFUL,
    NO_NUMBERS,
    is_cell_error,
    marks_in,
    parse_numerals,
)
from supply_chain.tables.statements import unit_in
from supply_chain.tables.subtotals import odd_rows, parted_ends, summary_among, totals_among
from supply_chain.tables.table import Outline

HUGE = 1e20  # past any real value in a block model
_FEW_WORDS = 12  # comparing with each of a few words is faster than hashing
# Each of these tries a few cells before the whole column, and changes only how long reading takes.
_FIRST_CELLS = 1_000  # for the decimal mark
_SAMPLED_CODES = 2_000  # for the distinct codes
_TRIAL_CELLS = 100  # for whether ids are whole numbers


@dataclass(frozen=True)
class Typed:
    """A column. Where it has no value, a number reads NaN."""

    values: Column
    missing: Flags | None = None  # [row]; None where no row is
    unreadable: Flags | None = None  # [row]: text where a number belongs, or a spreadsheet's error
    per_cent: Flags | None = None  # [row]: written with a per cent sign, which the value ignores

    def taken(self, rows: Ints | None) -> "Typed":
        if rows is None:
            return self
        flags = (self.missing, self.unreadable, self.per_cent)
        return Typed(self.values[rows], *(None if one is None else one[rows] for one in flags))


class Table:
    """The columns that were asked for, by their indices in the header."""

    def __init__(self, outline: Outline, numeric: Mapping[int, bool], codes: Sequence[float | str]) -> None:
        cells = outline.read(numeric)
        self.source, self.names, self._unit = outline.source, outline.names, outline.unit
        self.notes = [*outline.notes, *cells.notes]
        self._frame, self._lines = cells.frame, cells.lines
        self._headers = cells.headers
        self._numeric = [index for index in numeric if numeric[index]]
        self._marks, self._declared, self._usual = outline.marks, outline.declared_mark, outline.usual_mark
        known = [code(one) if isinstance(one, str) else one for one in codes]
        self._number_codes = [one for one in known if isinstance(one, float)]
        self._text_codes = [one for one in known if isinstance(one, str)]
        self._units, self._defaults = outline.units, outline.defaults
        if cells.first is not None and self._numeric and len(self) <= SHEET_ROWS:
            texts = [str(index) for index in numeric if not numeric[index]]
            self._skip_totals(odd_rows(self._frame, str(cells.first), texts))

    def _skip_totals(self, odd: Ints) -> None:
        ends = parted_ends(self._lines)
        if not (len(odd) or ends):
            return
        try:
            columns = [numbers(self.numbers(index).values) for index in self._numeric]
        except DataError:  # it is raised again if that column matters
            return
        totals = totals_among(odd, columns) if len(odd) else []
        if totals := totals or summary_among([odd, *ends], columns):
            lines = np.asarray(self._lines)
            self.notes.append(
                f"{self.source}: skipped {self._unit}{'s' if len(totals) > 1 else ''} "
                f"{listing(lines[totals], most=50)} (total of the rows around it)."
            )
            kept = np.delete(np.arange(len(lines)), totals)
            self._frame, self._lines = self._frame[kept], lines[kept]

    def unit_of(self, index: int) -> Unit | None:
        """What the file states: in a row of units, or else in the column's name."""
        return self._units.get(index) or unit_in(self.names[index])

    def default_of(self, index: int) -> float | None:
        """The value that the file declares for a block that was not estimated."""
        if index not in self._defaults:
            return None
        written = pl.Series([self._defaults[index]])
        value: float | None = parse_numerals(written, self._declared or self._usual or ",")[0]
        return value

    def __len__(self) -> int:
        return len(self._lines)

    def section_of(self, row: int) -> int:
        """How many times the header is repeated above a row."""
        return sum(line < self._lines[row] for line in self._headers)

    def where(self, row: int) -> str:
        return f"{self.source}, {self._unit} {self._lines[row]}"

    def shown(self, index: int, row: int) -> str:
        """A cell, as a message quotes it."""
        value = self._cells(index)[int(row)]
        if isinstance(value, float):
            return f"{value:.12g}"
        return "empty" if value is None or not str(value).strip() else repr(str(value).strip()[:60])

    def _cells(self, index: int) -> pl.Series:
        cells = self._frame[str(index)]
        if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object):
            raise DataError(
                f"{self.source}: column {self.names[index]!r} holds {cells.dtype}. Give numbers or text."
            )
        return cells if cells.dtype.is_numeric() or cells.dtype == pl.Boolean else cells.cast(pl.String)

    def ids(self, index: int) -> pl.Series:
        """As written, and null where empty. Whole numbers become integers where that changes none of them."""
        cells = self._cells(index)
        if cells.dtype.is_integer() and cells.dtype.to_python() is int and _fits(cells):
            return cells.cast(pl.Int64)
        if cells.dtype.is_float():
            cells = cells.fill_nan(None)
            if (cells == cells.floor()).all() and _fits(cells):
                return cells.cast(pl.Int64)
            return cells.cast(pl.String).str.strip_suffix(".0")
        cells = cells.cast(pl.String)
        whole = _plain_integers(cells)
        if whole is None:
            cells = cells.str.strip_chars().str.replace(f"^(?:{CELL_ERROR}|#N/A)$", "").replace("", None)
            whole = _plain_integers(cells)
        return cells if whole is None else whole

    def numbers(self, index: int, coded: bool = True) -> Typed:
        """Without `coded`, the missing-value codes are numbers like any other."""
        cells, listed = self._cells(index), self._number_codes if coded else []
        if cells.dtype != pl.String:
            codes = np.array(listed, np.float32 if cells.dtype == pl.Float32 else float)
            return _screened(cells.cast(pl.Float64).to_numpy(), codes.astype(float))
        parsed = parse_numerals(cells, self._mark_for(index, cells))
        unreadable = None
        if parsed.null_count() > cells.null_count():
            rows = (parsed.is_null() & cells.is_not_null()).arg_true()
            words = cells.gather(rows).str.strip_chars().str.to_lowercase()
            blank = words.is_in([*NO_NUMBERS, *self._text_codes])
            if parsed.null_count() == len(parsed) and (blank | words.is_in(["true", "false"])).all():
                parsed = parsed.scatter(rows.filter(~blank), (words == "true").filter(~blank).cast(float))
            elif not blank.all():
                unreadable = np.zeros(len(cells), bool)
                unreadable[rows.filter(~blank).to_numpy()] = True
        screened = _screened(parsed.to_numpy(), np.array(listed))
        signed = cells.str.contains("%", literal=True).fill_null(False) & parsed.is_not_null()
        missing = screened.missing
        if unreadable is not None and missing is not None:
            missing = missing & ~unreadable
        return Typed(screened.values, missing, unreadable, signed.to_numpy() if signed.any() else None)

    def labels(self, index: int) -> Typed:
        """For a column that is only matched, and so may hold text."""
        cells = self._cells(index)
        if cells.dtype != pl.String:
            return self.numbers(index)
        column = labels_of(cells)
        distinct = pl.Series(column.words, dtype=pl.String)
        # 10,0 and 1.0D+01 are the code 10 too.
        values = parse_numerals(distinct, self._declared or ("," if self._marks == {","} else "."))
        words = tuple(
            word if value is None or value == code(word) or not _has_mark(word) else written(value)
            for word, value in zip(column.words, values, strict=True)
        )
        absent = np.array([self._is_missing(word) for word in words], bool)
        failed = np.array(
            [is_cell_error(word) and code(word) not in self._text_codes for word in words], bool
        )
        flags = (one[column.indices] if one.any() else None for one in (absent, failed))
        return Typed(Labels(column.indices, words), *flags)

    def _is_missing(self, word: str) -> bool:
        value = code(word)
        if isinstance(value, float):
            # A rock code such as 5E30 is no number.
            return value in self._number_codes or (abs(value) >= HUGE and not word.isalnum())
        return fold_case(word) in BLANKS or value in self._text_codes

    @cached_property
    def _marks_throughout(self) -> set[str]:
        return set().union(*(marks_in(self._cells(index)) for index in self._numeric))

    def _mark_for(self, index: int, cells: pl.Series) -> str:
        """The column's own decimal mark, or else the table's. It matters only for cells such as 2,500."""
        if self._declared:
            return self._declared
        if self._marks == {"."} and not cells.str.contains(",", literal=True).any():
            return "."
        doubtful = cells.str.strip_chars().str.contains(DOUBTFUL)
        if not doubtful.any():
            return "."
        marks = marks_in(cells.head(_FIRST_CELLS)) or marks_in(cells) or self._marks or self._marks_throughout
        commas = cells.filter(doubtful).str.contains(",", literal=True)
        # One 1,250 among 0.45 and 0.5 is more likely a slip of the hand than a thousand.
        if marks == {"."} and commas.any() and not commas.all():
            marks = {".", ","}
        # Decimals are either padded with zeros or not, so 950 beside 2,500 shows thousands.
        padded = commas.all() and cells.filter(doubtful).str.ends_with("0").any()
        if not marks and padded and cells.str.contains("^[1-9][0-9]{2}$").any():
            marks = {"."}
        if len(marks) == 1:
            return next(iter(marks))
        if self._usual and not commas.any():
            return self._usual
        row = int(doubtful.arg_true()[int(commas.arg_max() or 0)])
        raise DataError(
            f"{self.where(row)}, column {self.names[index]}: {self.shown(index, row)} can be read in two "
            f"ways, with a decimal mark or a thousands separator{more(int(doubtful.sum()))}. Say which mark "
            f"the "
            'file\'s decimals have, as in { file = "..", decimal = "," } or decimal = "."; or save it '
            "without thousands separators."
        )


def more(count: int) -> str:
    """Follows the first of `count` faults."""
    return f" (and {count - 1:,} more like it)" if count > 1 else ""


def labels_of(cells: pl.Series) -> Labels:
    cells = cells.cast(pl.String).fill_null("")
    # A block model has few codes, and a sample usually shows them all.
    words = cells.gather_every(max(1, len(cells) // _SAMPLED_CODES)).unique(maintain_order=True)
    indices = _indices_among(cells, words)
    if indices.null_count():
        words = cells.unique(maintain_order=True)
        indices = _indices_among(cells, words)
    return Labels(indices.to_numpy(), tuple(words.str.strip_chars()))


def _indices_among(cells: pl.Series, words: pl.Series) -> pl.Series:
    """Null where a cell is none of the words."""
    cell = pl.first()
    if 0 < len(words) <= _FEW_WORDS:
        marks = ((cell == word).cast(pl.UInt8) * (index + 1) for index, word in enumerate(words))
        marked = pl.sum_horizontal(marks)
        index: pl.Expr = pl.when(marked > 0).then(marked - 1)
    else:
        index = cell.cast(pl.Enum(words), strict=False).to_physical()
    return cells.to_frame().lazy().select(index.cast(pl.Int32)).collect(engine="streaming").to_series()


def _has_mark(word: str) -> bool:
    return "." in word or "," in word


def _fits(cells: pl.Series) -> bool:
    return bool(cells.cast(pl.Int64, strict=False).null_count() == cells.null_count())


def _plain_integers(cells: pl.Series) -> pl.Series | None:
    if not _fits(cells.head(_TRIAL_CELLS)):
        return None
    cell = pl.first()
    padded = (
        cell.str.starts_with("0") & (cell != "0") | cell.str.starts_with("+") | cell.str.starts_with("-0")
    )
    found = cells.to_frame().lazy().select(whole=cell.cast(pl.Int64, strict=False), padded=padded).collect()
    plain = found["whole"].null_count() == cells.null_count() and not found["padded"].any()
    return found["whole"] if plain else None


def _screened(values: Floats, codes: Floats) -> Typed:
    if not len(values):
        return Typed(values)
    low, high = extremes(values)
    if low > -HUGE and high < HUGE and not ((codes >= low) & (codes <= high)).any():
        return Typed(values)
    missing = ~(np.abs(values) < HUGE) | np.isin(values, codes)
    return Typed(np.where(missing, np.nan, values), missing) if missing.any() else Typed(values)
