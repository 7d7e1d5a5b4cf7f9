"""Numbers as people and programs write them: either decimal mark, thousands, Fortran exponents."""

import re
from collections.abc import Iterable

import polars as pl

_SPACES = "[ \u00a0\u202f\u2009'\u2019]"
_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
# 2,500 and 2.500 are each two and a half, or two and a half thousand.
DOUBTFUL = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}\s?%?$"
# What a spreadsheet shows where a formula fails, but for #N/A, which says that there is no value.
CELL_ERROR = (
    r"#(?:(?:DIV/0|VALUE|REF|NUM|NULL|SPILL|CALC|FIELD|BLOCKED|CONNECT|BUSY|UNKNOWN|PYTHON|EXTERNAL|TIMEOUT|ERROR)!"
    r"|NAME\?|GETTING_DATA|#{3,})"
)
# The cells that are missing in any column, and those that are so only among numbers.
BLANKS = ("", "-", "na", "nan", "#n/a")
NO_NUMBERS = (*BLANKS, "n/a", "null", "none", "\u2013", "\u2014")
_FULL_WIDTH = {
    chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.+-%"
}  # as East Asian keyboards type them
_LONGEST_NUMERAL = 400  # characters: past the largest float written out, and it bounds the patterns' work


def _form(mark: str, thousands: str) -> str:
    whole = (
        rf"[1-9][0-9]{{0,2}}(?:(?:{thousands}[0-9]{{2,3}})*{thousands}[0-9]{{3}}|(?:{_SPACES}[0-9]{{3}})+)"
    )
    return rf"^[+-]?(?:(?:[0-9]+|{whole})(?:{mark}[0-9]*)?|{mark}[0-9]+){_EXPONENT}(?:\s?%)?$"


_FORMS = {".": _form(r"\.", ","), ",": _form(",", r"\.")}
_MATCHERS = {mark: re.compile(form) for mark, form in _FORMS.items()}


def _marks_of(cell: str) -> list[str]:
    return [mark for mark, form in _MATCHERS.items() if len(cell) < _LONGEST_NUMERAL and form.match(cell)]


def is_cell_error(cell: str) -> bool:
    return bool(re.fullmatch(CELL_ERROR, cell, re.IGNORECASE))


def is_numeral(cell: str) -> bool:
    return bool(_marks_of(cell))


def marks_in_sample(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read in one way only."""
    return {marks[0] for cell in cells if len(marks := _marks_of(cell)) == 1}


def marks_in(cells: pl.Series) -> set[str]:
    """The same, for a whole column."""
    if cells.dtype != pl.String:
        return set()
    point, comma = (_tidied(cells).str.contains(_FORMS[mark]) for mark in ".,")
    return {mark for mark, alone in ((".", point & ~comma), (",", comma & ~point)) if alone.any()}


def parse_numerals(cells: pl.Series, mark: str) -> pl.Series:
    """Null where a cell is no number. `mark` settles only the cells that can be read in two ways. 0.5% is 0.5."""
    values = cells.cast(pl.Float64, strict=False)
    again = values.is_null() & cells.is_not_null()
    if mark == ",":
        again |= cells.str.contains(".", literal=True).fill_null(False)
    if not again.any():
        return values
    rest = _tidied(cells.filter(again))
    distinct = rest.unique()
    narrow = distinct.str.replace_many(_FULL_WIDTH)
    read = _read(narrow, mark).fill_null(_read(narrow, "," if mark == "." else "."))
    # Fortran drops the letter before an exponent of three digits.
    read = read.fill_null(
        distinct.str.replace(r"^([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})$", "${1}e${2}").cast(
            pl.Float64, strict=False
        )
    )
    return values.clone().scatter(
        again.arg_true(), rest.replace_strict(distinct, read, return_dtype=pl.Float64)
    )


def _tidied(cells: pl.Series) -> pl.Series:
    return cells.str.strip_chars().str.replace("\u2212", "-", literal=True)


def _read(cells: pl.Series, mark: str) -> pl.Series:
    thousands = "," if mark == "." else r"\."
    bare = pl.first().str.replace_all(f"{thousands}|{_SPACES}|%", "").str.replace(",", ".", literal=True)
    value = bare.str.replace("[dD]", "e").cast(pl.Float64, strict=False)
    return cells.to_frame().select(pl.when(pl.first().str.contains(_FORMS[mark])).then(value)).to_series()
