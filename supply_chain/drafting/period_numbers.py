"""Periods from numbers: plain ones, years, codes such as 202711, or a year beside its month."""

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.drafting import vocabulary
from supply_chain.drafting.export import Column
from supply_chain.drafting.guess import Guess, shifted
from supply_chain.drafting.period_dates import EARLIEST, LATEST
from supply_chain.drafting.period_labels import moment_of, month_named
from supply_chain.drafting.schedule import Schedule, kept, scheduled

_FIRST_SHORT_YEAR = 20  # years that all lie past it are 2020 onwards, and not the mine's twentieth
_FOUR_DIGITS = 10_000
_CROWDED = 3  # a period 0 with this many times the rows of any other is the rock that is left in the ground


def from_numbers(column: Column, values: Floats) -> Schedule | None:
    distinct = scheduled(values)
    guess = Guess(column.quoted)
    zeros = int((values == 0).sum())
    first = int(distinct[0]) if len(distinct) else 0
    yearly = first > EARLIEST.year or (column.has(vocabulary.YEARS) and first > _FIRST_SHORT_YEAR)
    if yearly:
        guess.reason = f"{first} is period 1"
        if distinct[-1] > LATEST.year:
            return None
    else:
        counts = np.unique(values[np.isin(values, distinct)], return_counts=True)[1]
        if (
            zeros
            and first <= 1
            and (not first or zeros < _CROWDED * counts.max())
            and not (values < -1).any()
        ):
            distinct, first = np.append(0, distinct), 0
            guess.doubts.append(
                f"{column.name} is taken to count from 0. If 0 means not mined, drop the + 1 and add "
                'keep = "period > 0"'
            )
        else:
            first = 1
    if not len(distinct):
        return None
    guess.formula = shifted(column.quoted, 1 - first)
    periods = int(distinct[-1]) - first + 1
    if periods > 2 * len(distinct) + 1:
        guess.doubts.append(
            f"only {len(distinct)} of the {periods} periods that {column.name} gives have blocks"
        )
    labels = [str(year) for year in range(first, first + periods)] if first > EARLIEST.year else []
    return kept(Schedule(guess, values > 0, periods, labels), column, values, distinct)


def from_codes(column: Column, values: Floats) -> Schedule | None:
    """A year and its month, week or quarter, run together: 202711, 2711 or 20274."""
    distinct = scheduled(values).astype(np.int64)
    if not len(distinct):
        return None
    short = distinct[0] > LATEST.year and distinct[-1] < 1e4  # YYMM
    base = 10 if 1e4 < distinct[0] < 1e5 else 100
    years, parts = np.divmod(distinct, base)
    if parts.min() < 1 or not (short or EARLIEST.year < years[0] <= years[-1] < LATEST.year):
        return None
    # Each year but the last ends with its fourth part.
    in_fours = (
        years[0] < years[-1] and parts[years < years[-1]].max() == 4 and not column.has(vocabulary.MONTHS)
    )
    if base == 10 or (parts.max() <= 4 and (in_fours or column.has(vocabulary.QUARTERS))):
        kind, per_year = "quarter", max(4, parts.max())
    elif column.has(vocabulary.WEEKS) or parts.max() > 12:
        kind, per_year = "week", 52
    else:
        kind, per_year = "month", 12
    if parts.max() > per_year + (kind == "week"):
        return None
    codes = [
        year * base + part
        for year in range(years[0], years[-1] + 1)
        for part in range(1, max(per_year, parts[years == year].max(initial=0)) + 1)
    ]
    places = np.searchsorted(codes, distinct)
    step = int(np.gcd.reduce(places - places[0]))
    step = step if kind == "month" and step in (3, 6, 12) and len(distinct) > 2 else 1
    labels = [str(code) for code in codes[places[0] : places[-1] + 1 : step]]
    guess = Guess(column.quoted, reason=f"read as a year and its {kind}, by the calendar's labels")
    if len(labels) > 2 * len(distinct) + 1:
        guess.doubts.append(
            f"{column.name} is read by {kind}, and only {len(distinct)} of {len(labels)} have blocks"
        )
    return kept(Schedule(guess, values > 0, len(labels), labels), column, values, distinct.astype(float))


def from_month_first(column: Column, values: Floats) -> Schedule | None:
    """A month and then its year, run together: 112027, or 12028 where a spreadsheet has dropped the zero."""
    distinct = scheduled(values)
    months, years = np.divmod(distinct, _FOUR_DIGITS)
    if not (len(distinct) and ((months >= 1) & (months <= 12)).all()):
        return None
    # A spreadsheet's count of days may end like a year too, but those do not follow each other.
    if not EARLIEST.year < years.min() <= years.max() < LATEST.year or (np.diff(np.unique(years)) > 1).any():
        return None
    months, years = np.divmod(values, _FOUR_DIGITS)
    schedule = from_codes(column, np.where(np.isin(values, distinct), 100 * years + months, values))
    if schedule:
        schedule.labels = [label[4:] + label[:4] for label in schedule.labels]
    return schedule


def from_year_and_part(column: Column, years: Column) -> Schedule | None:
    """A month, quarter or week that counts anew each year."""
    if column.is_whole:
        parts, formula = column.values[0], column.quoted
    elif column.codes and all(moments := [moment_of(code) for code in column.codes]):
        if any(one is None or one.year or len(one.numbers) != 1 for one in moments):
            return None
        by_code = {code: one.numbers[0] for code, one in zip(column.codes, moments, strict=True) if one}
        parts = np.array([by_code.get(word, np.nan) for word in column.text.words])[column.text.indices]
        terms = (f"{part} * ({column.quoted} == {code!r})" for code, part in by_code.items())
        formula = f"({' + '.join(terms)})"
    else:
        return None
    mined = np.isin(years.values[0], scheduled(years.values[0])) & (parts > 0)
    if not mined.any():
        return None
    pairs = np.unique([years.values[0][mined], parts[mined]], axis=1)
    # Parts that go on rising from year to year count through the whole schedule.
    if (np.diff(pairs[1]) > 0).all() and (np.ptp(pairs[0]) > 0 or not 1 < pairs[1, 0] <= 52):
        return None
    named = ((vocabulary.MONTHS, 12), (vocabulary.QUARTERS, 4), (vocabulary.WEEKS, 52))
    usual = (
        12
        if month_named(column.codes[0])
        else next((count for words, count in named if column.has(words)), 0)
    )
    per_year = int(max(usual, pairs[1].max()))
    (first_year, first), (last_year, last) = pairs[:, 0], pairs[:, -1]
    formula = shifted(f"({years.quoted} - {first_year:.0f}) * {per_year} + {formula}", 1 - first)
    guess = Guess(formula, reason=f"{column.name} counts anew in each {years.name}")
    if "fy" in years.words and per_year == 12:
        guess.doubts.append(f"each {years.name} is taken to begin with month 1, or January")
    if (~mined & np.isfinite(years.values[0] + parts)).any():
        guess.keep.append(f"{years.quoted} > 0 and {years.quoted} <= {last_year:.0f} and period > 0")
    return Schedule(guess, mined, int((last_year - first_year) * per_year + last - first) + 1)
