"""Guess when each block is mined: from a period's number, a year, a code such as 202711, a label or a date."""

import numpy as np

from supply_chain.drafting import vocabulary
from supply_chain.drafting.assays import BY_WORD
from supply_chain.drafting.export import Column, Export
from supply_chain.drafting.guess import Guess
from supply_chain.drafting.period_dates import EARLIEST, LATEST, from_dates, from_spreadsheet_days
from supply_chain.drafting.period_labels import from_labels, moment_of
from supply_chain.drafting.period_numbers import (
    from_codes,
    from_month_first,
    from_numbers,
    from_year_and_part,
)
from supply_chain.drafting.schedule import Schedule, leave_out
from supply_chain.model.model import MAX_PERIODS
from supply_chain.model.periods import is_date

# In the order of preference: the plainest first, and then the finest.
_KINDS = (
    vocabulary.PERIODS,
    vocabulary.MONTHS,
    vocabulary.QUARTERS,
    vocabulary.WEEKS,
    vocabulary.YEARS,
    vocabulary.DATES,
    vocabulary.SCHEDULES,
)
_TIME = frozenset().union(*_KINDS)
_FEW_LABELS = 60  # a column of an unknown name with more labels than this holds ids


def guess_periods(export: Export) -> Schedule:
    named = sorted(filter(_is_named_like_time, export), key=_rank)
    for column in [*named, *(one for one in export if one not in named and _holds_time(one))]:
        years = [one for one in named if one is not column and one.has(vocabulary.YEARS) and one.is_whole]
        schedule = (from_year_and_part(column, years[0]) if years else None) or _schedule_in(column)
        if schedule is None or schedule.periods > MAX_PERIODS:
            continue
        export.take(column, *(one for one in years if one.quoted in schedule.guess.formula))
        rivals = [one for one in named if one is not column and _rank(one) == _rank(column)]
        if column not in named or _rank(column)[0]:
            schedule.guess.doubts.append(f"{column.name} is taken for the period of mining")
        elif rivals:
            schedule.guess.doubts.append(f"{column.name} is taken, and not {rivals[0].name}")
        return schedule
    doubt = "no column of periods was found, so every block is mined in one. Name the column here"
    if near := [*named, *(one for one in export if one.has(vocabulary.PHASES))]:
        doubt += f" (is it {near[0].name}?)"
    doubt += ', or remove this line and add schedule = "FILE"; and set periods'
    return Schedule(Guess("1", doubts=[doubt]), np.ones(export.rows, bool))


def _is_named_like_time(column: Column) -> bool:
    mining = vocabulary.MINING | vocabulary.SCHEDULES
    other = (vocabulary.NOT_MINING, vocabulary.ABOUT - mining - {"code"}, vocabulary.TONNES, BY_WORD)
    weak = not column.has(_TIME - {"per", "an", "time", "start", "data"}) and column.beyond(_TIME, mining)
    words = [word for word in column.words if word != "per"]
    return column.has(_TIME) and not weak and not any(word in group for group in other for word in words)


def _rank(column: Column) -> tuple[bool, bool, int]:
    kind = next((at for at, words in enumerate(_KINDS) if column.has(words)), len(_KINDS))
    unknown = column.beyond(_TIME, vocabulary.MINING, ("code",))
    return bool(unknown), len(column.codes) < 2, kind


def _holds_time(column: Column) -> bool:
    """Whether its values say so, whatever its name."""
    if column.has(vocabulary.NOT_MINING | vocabulary.IDS | vocabulary.TONNES) or column.has(BY_WORD):
        return False
    if column.is_numeric:
        if column.has(vocabulary.PLACES.union(*vocabulary.AXES)) or not column.is_whole:
            return False
        values = np.unique(column.values[column.values > 0])
        if not column.beyond(vocabulary.MINING, ("t",)) and 1 < len(values) <= _FEW_LABELS:
            return True
        years = values // 100 if len(values) and values[0] > LATEST.year else values
        steps = np.diff(np.unique(years))
        return len(values) > 1 and EARLIEST.year < years[0] and years[-1] < LATEST.year and (steps == 1).all()
    codes = column.codes
    if len(codes) > _FEW_LABELS:
        return all(map(is_date, codes[:_FEW_LABELS]))
    dated = [one for one in map(moment_of, codes) if one and one.year and (one.per_year or one.year > 1900)]
    return 2 * len(dated) > len(codes) > 1


def _schedule_in(column: Column) -> Schedule | None:
    if len(column.members) > 1:
        return from_numbers(column, column.values[0]) if column.is_whole else None
    stray = column.stray_text
    if not column.is_numeric or any(map(moment_of, stray)):
        return from_dates(column) or from_labels(column)
    if not column.is_whole:
        return from_spreadsheet_days(column) or (
            from_labels(column) if len(column.codes) <= _FEW_LABELS else None
        )
    values = column.values[0]
    if not (values >= 0).any():
        return None
    schedule = (
        from_month_first(column, values)
        or from_codes(column, values)
        or (from_dates(column) if column.usual > 1e7 else from_spreadsheet_days(column))
        or from_numbers(column, values)
    )
    if schedule and stray and not schedule.edges:
        leave_out(schedule, column, stray)
    return schedule
