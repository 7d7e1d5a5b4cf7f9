"""Find the periods that a column of dates stands for."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache
from itertools import pairwise
from math import gcd

from supply_chain.drafting.export import Column
from supply_chain.drafting.guess import Guess
from supply_chain.drafting.schedule import Schedule, kept, leave_out, rows_of, scheduled
from supply_chain.errors import DataError, listing
from supply_chain.model.calendar import Calendar
from supply_chain.model.model import Model
from supply_chain.model.periods import is_date, period_numbers

# Dates outside these are what databases write for "never".
EARLIEST, LATEST = date(1971, 1, 1), date(2099, 1, 1)
_MOST_MONTHS = 120  # a longer schedule is drafted in years
_MONTH_END = 28  # the day of the month from which a date may be its last
# Beside dates that can be read in two ways, each of these settles the order.
_DAY_FIRST, _MONTH_FIRST = "31/01/2000", "01/31/2000"
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_MOST_STEPS = 200  # of a curve, which must fit in an expression


@dataclass(frozen=True)
class Division:
    edges: list[date]  # when each period starts, and then when the last one ends
    length: str  # of a period, in words
    regular: bool  # whether the dates themselves show that length


def from_dates(column: Column) -> Schedule | None:
    """Dates that name a day. A month or a week is a label."""
    with_days = [
        code for code in column.codes if len(re.findall(r"\d+|[^\W\d]{3,}", code)) > 2 or code.isdigit()
    ]
    days, guessed = _days_of(with_days)
    if not days:
        return None
    guess = Guess(column.quoted)
    division = _divided(list(days.values()))
    schedule = Schedule(guess, rows_of(column, list(days)), len(division.edges) - 1, edges=division.edges)
    if guessed:
        # The readers refuse such dates, but take them as labels.
        schedule.labels = sorted(days, key=days.__getitem__)
        schedule.periods, schedule.edges = len(days), []
        guess.doubts.append(
            f"{column.name} does not show whether the day or the month comes first, so each date is a period, "
            "in the order of the calendar's labels"
        )
    elif not division.regular:
        guess.doubts.append(
            f"{column.name} holds dates, which are gathered into periods of {division.length}"
        )
    if others := [code for code in column.codes if code not in days]:
        never = [code for code in others if (is_date(code) and not guessed) or code.lstrip("-").isdigit()]
        if never:
            guess.keep.append(f"period > 0 and period <= {schedule.periods}")
            guess.doubts.append(
                f"{column.name} is {listing(never)} in some rows, which are taken not to be mined"
            )
        leave_out(schedule, column, [code for code in others if code not in never])
    return schedule


def from_spreadsheet_days(column: Column) -> Schedule | None:
    """Dates that a spreadsheet has written as its count of days."""
    values = column.values[0]
    distinct = scheduled(values)
    low, high = ((day - _SPREADSHEET_EPOCH).days for day in (EARLIEST, LATEST))
    if not len(distinct) or distinct[0] < low or distinct[-1] > high:
        return None
    division = _divided([_SPREADSHEET_EPOCH + timedelta(int(day)) for day in distinct])
    starts = [(edge - _SPREADSHEET_EPOCH).days for edge in division.edges]
    if len(starts) > _MOST_STEPS:
        return None
    # A staircase, which is 0 before the first period.
    days = ", ".join(f"{start - 1}.9999, {start}" for start in starts)
    steps = ", ".join(f"{period}, {period + 1}" for period in range(len(starts)))
    guess = Guess(f"curve({column.quoted}, [{days}], [{steps}])")
    guess.doubts.append(
        f"{column.name} is taken for a spreadsheet's dates, from {division.edges[0]}, in periods of {division.length}"
    )
    labels = [str(edge) for edge in division.edges[:-1]]
    return kept(Schedule(guess, values > 0, len(labels), labels), column, values, distinct)


@cache
def _daily() -> Model:
    """A model with a period for every day, through which dates are read just as the drafted model will."""
    calendar = Calendar(start=datetime.combine(EARLIEST, time()), days=1, timezone="UTC")
    return Model.model_construct(periods=(LATEST - EARLIEST).days, calendar=calendar)


def _days_of(words: list[str]) -> tuple[dict[str, date], bool]:
    """By word, its day as the readers take it, if it has one; and whether day and month had to be guessed."""
    words = [word for word in words if is_date(word)]

    def read(*hints: str) -> dict[str, date]:
        numbers = period_numbers(_daily(), (*words, *hints), "")
        pairs = zip(words, numbers, strict=False)
        return {
            word: EARLIEST + timedelta(number - 1)
            for word, number in pairs
            if 1 <= number <= _daily().periods
        }

    try:
        return (read() if words else {}), False
    except DataError:
        readings = (read(_DAY_FIRST), read(_MONTH_FIRST))
        return min(readings, key=lambda days: len({day.day for day in days.values()})), True


def _divided(days: list[date]) -> Division:
    """Into the periods that the dates' spacing shows, or else into months."""
    days = sorted(set(days))
    months = [12 * day.year + day.month - 1 for day in days]
    ends = all(day.day >= _MONTH_END for day in days)
    if len(set(months)) == len(days) and (ends or len({day.day for day in days}) == 1):
        step = gcd(*(month - months[0] for month in months))
        step = next(one for one in (12, 6, 3, 1) if step % one == 0) if step else 1
        return _in_months(months[0] - (step - 1 if ends else 0), months[-1], step, regular=True)
    gaps = [(later - earlier).days for earlier, later in pairwise(days)]
    weekly = gcd(*gaps) % 7 == 0
    if weekly or months[0] == months[-1]:
        step = gcd(*gaps) if weekly else 1
        edges = [days[0] + timedelta(one) for one in range(0, sum(gaps) + step + 1, step)]
        return Division(edges, f"{step} day(s)", regular=set(gaps) == {step})
    if months[-1] - months[0] >= _MOST_MONTHS:
        return _in_months(12 * days[0].year, months[-1], 12, regular=False)
    return _in_months(months[0], months[-1], 1, regular=False)


def _in_months(first: int, last: int, step: int, regular: bool) -> Division:
    edges = [date(month // 12, month % 12 + 1, 1) for month in range(first, last + step + 1, step)]
    return Division(edges, f"{step} month(s)", regular)
