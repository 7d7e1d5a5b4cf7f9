"""Periods that a file gives by their labels, or as dates."""

import re
from bisect import bisect_right
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.errors import DataError, InputError, listing
from supply_chain.expressions.tree import code
from supply_chain.model.model import Model

_CLOCK = r"(?:[ T](\d{1,2}):(\d\d)(?::(\d\d))?(?: ?([AP]M))?)?"
_YEAR_LAST = re.compile(rf"(\d{{1,2}})([-/.])(\d{{1,2}})\2(\d{{4}}|\d\d){_CLOCK}", re.IGNORECASE)
# The forms, beside ISO's, that can be read in one way only.
_FORMS = ("%Y/%m/%d", "%Y.%m.%d", "%Y/%m/%d %H:%M", "%Y/%m/%d %H:%M:%S", "%d-%b-%Y", "%d-%b-%y")
_FORMS_IN_WORDS = ("%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%d %b %y", "%d%b%Y", "%d%b%y")
_MONTH_FORMS = ("%Y-%m", "%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%m/%Y", "%m-%Y", "%Y/%m")
_MID_MONTH = 15  # a month stands for this day of it
_MONTHS = 12
_CENTURY = 2000  # of a year with two digits
_YEAR_AND_MONTH = re.compile(r"(2[01]\d\d)(0[1-9]|1[0-2])")
_SERIAL_ZERO = datetime.combine(date(1899, 12, 30), time())  # from which spreadsheets count days
_FIRST_SERIAL, _LAST_SERIAL = 36_526, 73_051  # the years 2000 to 2099
# Databases write the last day of all for "never", and nothing can be added to that.
_LAST_DAY = date(9999, 12, 1)


def period_numbers(model: Model, words: tuple[str, ...], source: str) -> Floats:
    """[word]: its period, or NaN if it names none. A date outside the calendar gives 0, or one past the last.

    A label comes before a number. Raises DataError if the dates' day and month cannot be told apart.
    """
    by_label = {code(label): number for number, label in enumerate(model.labels, 1)}
    readings = []
    for day_first in _orders(words):
        moments = [
            (_moment(word, day_first) or _counted_date(word)) if model.edges else None for word in words
        ]
        # A spreadsheet writes a whole day as its midnight.
        whole_days = all(one is None or (one.time() == time() and not one.tzinfo) for one in moments)
        found = [
            by_label.get(code(word))
            or (_period_at(model, moment, whole_days or ":" not in word) if moment else _number(word))
            for word, moment in zip(words, moments, strict=True)
        ]
        readings.append(np.array(found, float))
    if not np.array_equal(readings[0], readings[-1], equal_nan=True):
        word = words[int(np.nanargmax(np.abs(readings[0] - readings[-1])))]
        raise DataError(
            f"{source}: the date {word!r} can be read with the day first or the month first, and no other date "
            "tells which. Save the dates with the year first, as in 2027-03-09."
        )
    return readings[0]


def period_named(model: Model, given: int | str, option: str = "") -> int:
    """As an option gives it. Raises InputError, which names `option` if there is one."""
    period = period_numbers(model, (str(given).strip(),), "The period")[0]
    if not (1 <= period <= model.periods and period.is_integer()):
        asked = f"{given}, which {option} names" if option else given
        raise InputError(f"There is no period {asked}. Use 1 to {model.periods}{accepted(model)}.")
    return int(period)


def accepted(model: Model) -> str:
    """What else than a number a period may be, as the end of a sentence."""
    labels = f", or one of the calendar's labels ({listing(model.labels, most=3)})" if model.labels else ""
    if not model.edges:
        return labels
    span = f"from {model.edges[0]:%Y-%m-%d %H:%M} until {model.edges[-1]:%Y-%m-%d %H:%M}"
    return f"{labels}, or a date within the calendar ({span})"


def is_date(word: str) -> bool:
    return any(_moment(word, day_first) for day_first in (True, False))


def _orders(words: tuple[str, ...]) -> list[bool]:
    """Whether the day comes first, in each way that the column's dates allow. Only Europe writes full stops."""
    found = [one for word in words if (one := _YEAR_LAST.fullmatch(word))]
    if not found or any(one[2] == "." or int(one[1]) > _MONTHS for one in found):
        return [True]
    return [False] if any(int(one[3]) > _MONTHS for one in found) else [True, False]


def _period_at(model: Model, moment: datetime, whole_day: bool) -> int:
    """The mine's day begins at the hour that its calendar does, and a whole one goes by its middle."""
    assert model.calendar is not None
    if whole_day:
        moment = datetime.combine(min(moment.date(), _LAST_DAY), model.edges[0].time()) + timedelta(hours=12)
    return bisect_right(model.edges, moment if moment.tzinfo else model.calendar.local(moment))


def _counted_date(word: str) -> datetime | None:
    """A month such as 202703, or a spreadsheet's date that has lost its format. No period's number is as high."""
    if found := _YEAR_AND_MONTH.fullmatch(word):
        return datetime.combine(date(int(found[1]), int(found[2]), _MID_MONTH), time())
    days = _number(word)
    return _SERIAL_ZERO + timedelta(days=int(days)) if _FIRST_SERIAL <= days < _LAST_SERIAL else None


def _number(word: str) -> float:
    return number if isinstance(number := code(word), float) else np.nan


def _moment(word: str, day_first: bool) -> datetime | None:
    with suppress(ValueError):
        if found := _YEAR_LAST.fullmatch(word):
            day, month = (found[1], found[3]) if day_first else (found[3], found[1])
            hour, minute, second = (int(part or 0) for part in found.group(5, 6, 7))
            if found[8]:
                hour = hour % 12 + 12 * (found[8].upper() == "PM")
            year = int(found[4]) + (_CENTURY if len(found[4]) == 2 else 0)
            return datetime.combine(date(year, int(month), int(day)), time(hour, minute, second))
        return datetime.fromisoformat(word)
    for form in (*_FORMS, *_FORMS_IN_WORDS):
        with suppress(ValueError):
            return datetime.strptime(word, form)
    for form in _MONTH_FORMS:
        with suppress(ValueError):
            return datetime.strptime(word, form).replace(day=_MID_MONTH)
    return None
