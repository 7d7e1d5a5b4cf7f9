"""The periods that a column gives, and the rows that it leaves unmined."""

import re
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.drafting import vocabulary
from supply_chain.drafting.export import Column
from supply_chain.drafting.guess import Guess
from supply_chain.drafting.headings import plain
from supply_chain.drafting.null_codes import is_nines
from supply_chain.errors import listing


@dataclass
class Schedule:
    guess: Guess
    mined: Flags  # [row]
    periods: int = 1
    labels: list[str] = field(default_factory=list)
    edges: list[date] = field(default_factory=list)  # when each period starts, and then when the last ends


def scheduled(values: Floats) -> Floats:
    """The distinct values that are no code for never: positive, and not 99 or 9999 far past the rest."""
    distinct = np.unique(values[values > 0])
    while len(distinct) > 1 and is_nines(distinct[-1]) and distinct[-1] > 1.5 * distinct[-2]:
        distinct = distinct[:-1]
    return distinct


def kept(schedule: Schedule, column: Column, values: Floats, distinct: Floats) -> Schedule:
    """Leave out the rows before the first of the distinct values, and after the last."""
    schedule.mined = np.isin(values, distinct)
    if (values < distinct[0]).any():
        schedule.guess.keep.append("period > 0")
    if (values > distinct[-1]).any():
        schedule.guess.keep.append(f"period <= {schedule.periods}")
    if len(others := np.unique(values[np.isfinite(values) & ~schedule.mined])):
        codes = listing(f"{code:.0f}" for code in others)
        schedule.guess.doubts.append(
            f"{column.name} is {codes} in some rows, which are taken not to be mined"
        )
    return schedule


def leave_out(schedule: Schedule, column: Column, words: list[str]) -> None:
    schedule.guess.missing += words
    if odd := [word for word in words if not re.fullmatch(vocabulary.NOT_MINED, plain(word).casefold())]:
        schedule.guess.doubts.append(
            f"{column.name} holds {listing(map(repr, odd))}, taken to mean not mined"
        )


def rows_of(column: Column, words: list[str]) -> Flags:
    chosen = set(words)
    return np.array([word in chosen for word in column.text.words])[column.text.indices]
