"""Numbers and text that stand in a column for no value."""

import re

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.drafting.export import Column, Export
from supply_chain.drafting.guess import Guess
from supply_chain.errors import listing

_MOST_CODES = 5  # more distinct negative values or words than this are no codes
_FAR = 5  # times the next highest value
_REPEATS = 3  # a nugget does not assay the same so often
_APART = 1.25  # likewise, for a value that its quantity cannot have


def is_nines(value: float) -> bool:
    """99, 999.9, 9999 and so on."""
    return bool(re.fullmatch(r"99+(\.9+)?", f"{value:.7g}" if value < 1e6 else f"{value:.0f}"))


def without_codes(export: Export, column: Column, highest: float = np.inf, is_grade: bool = False) -> Guess:
    """A quantity that cannot be negative, and is seldom over `highest`.

    A grade's declared default is no value, though a density's is one.
    """
    values = column.values
    guess = Guess(column.quoted)
    distinct = np.unique(values[np.isfinite(values)])
    negative = distinct[distinct < 0]
    codes = _high_codes(distinct[distinct > 0], highest) or _stuck_code(values, distinct, highest)
    if is_grade and column.default and column.default > 0 and column.default not in codes:
        codes += distinct[distinct == column.default].tolist()
    if len(negative) <= _MOST_CODES:
        codes += negative.tolist()
    else:
        guess.formula = f"max({guess.formula}, 0)"
        guess.doubts.append(
            f"{column.name} is negative in {(values < 0).sum():,} row(s), down to {negative[0]:g}, and those "
            "count as 0. If they are not estimated, leave them out with keep"
        )
        values = np.maximum(values, 0)
    for code in codes:
        # `missing` holds for every column, and 999 may be a block's true tonnes.
        if code > 0 and any((one.values == code).any() for one in export.columns if _may_clash(one, column)):
            guess.formula = f"where({column.quoted} == {code:.12g}, 0, {guess.formula})"
            values = np.where(values == code, 0, values)
        else:
            guess.missing.append(code)
            values = np.where(values == code, np.nan, values)
    words = column.stray_text
    if len(words) <= _MOST_CODES:
        guess.missing += words
    if shown := [*(f"{code:.12g}" for code in codes), *(repr(one) for one in words if one in guess.missing)]:
        guess.doubts.append(f"{column.name} holds {listing(shown)}, which is taken to mean no value")
    guess.values = values
    return guess


def _may_clash(other: Column, column: Column) -> bool:
    return other is not column and other.is_numeric


def _stuck_code(values: Floats, distinct: Floats, highest: float) -> list[float]:
    """A value of any digits that comes again and again, far past both the rest and what can be."""
    if len(distinct) < _REPEATS or distinct[-1] <= max(highest, _FAR * distinct[-2]):
        return []
    return (
        [float(distinct[-1])]
        if distinct[-2] <= highest and (values == distinct[-1]).sum() >= _REPEATS
        else []
    )


def _high_codes(positive: Floats, highest: float) -> list[float]:
    """From the distinct values, rising."""
    nines = 0
    while nines < len(positive) - 1 and is_nines(positive[-1 - nines]):
        nines += 1
    for count in range(nines, 0, -1):
        code, rest = positive[-count], positive[-count - 1]
        if code >= _FAR * rest or (rest <= highest < code and code >= _APART * rest):
            return [float(value) for value in positive[-count:]]
    return []
