"""Refuse a stocks file that holds several surveys, since a stockpile's rows are added up."""

import re
from collections.abc import Sequence

import polars as pl

from supply_chain.errors import DataError, listing
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import Holding
from supply_chain.model.model import Model
from supply_chain.model.periods import is_date
from supply_chain.tables.columns import Table

_TIME = re.compile(
    r"date|datum|fecha|дата|time|month|week|year|quarter|survey|snapshot|period"
    r"|(?<![a-z])(?:as ?(?:of|at)|day|data|dia|mes|mês|semana|shift|version|eom|when)(?![a-z])"
)
_PERSON = re.compile(r"surveyor|by$|method|type")  # as in `surveyed by`


def check_one_survey(model: Model, table: Table, holdings: Sequence[Holding], unread: Sequence[int]) -> None:
    """`holdings` has one for each of the table's rows, and `unread` the indices of its other columns."""
    present: dict[str, list[int]] = {}
    for row, holding in enumerate(holdings):
        if holding.arrival is None:
            present.setdefault(holding.location, []).append(row)
    times = {index: cells for index in unread if (cells := _times(table, index))}
    for location, rows in present.items():
        for index, cells in times.items():
            if len(dates := dict.fromkeys(cells[row] for row in rows)) > 1:
                raise DataError(
                    f"{table.source}: {location} has rows of more than one date ({listing(dates)} in the column "
                    f"{table.names[index]}), which would be added up. Keep only the latest survey. If they are "
                    "parcels that all lie there now, remove that column."
                )
        if again := [row for row in rows if table.section_of(row) != table.section_of(rows[0])]:
            raise DataError(
                f"{table.where(again[0])}: {location} is listed again under a second header, as in a survey of "
                "another date, and the two would be added up. Keep only the latest survey. If they are parcels "
                "that all lie there now, remove the second header."
            )
        seen: dict[tuple[object, ...], int] = {}
        for row in rows if model.locations[location].stockpile else ():
            cells = [table.shown(index, row) for index in unread]
            first = seen.setdefault((*holdings[row].values.items(), *cells), row)
            if first != row and holdings[row].values.get("tonnes"):
                raise DataError(
                    f"{table.where(row)} repeats {table.where(first)}, so {location} would count twice. Remove it, "
                    "or add the two up in one row."
                )


def _times(table: Table, index: int) -> list[str]:
    """A column's cells, if its name or its values say that it tells when."""
    try:
        cells = table.ids(index).cast(pl.String).fill_null("").to_list()
    except DataError:
        return []
    name = fold_case(table.names[index]).replace("_", " ")
    given = list(filter(None, cells))
    is_time = (_TIME.search(name) and not _PERSON.search(name)) or (given and all(map(is_date, given)))
    return cells if is_time else []


def check_periods_are_arrivals(model: Model, holdings: Sequence[Holding], period: int) -> None:
    """For a file whose arrivals are called `period`, which may also be when each row was surveyed."""
    for name in (name for name, location in model.locations.items() if location.stockpile):
        arrivals = {one.arrival for one in holdings if one.location == name}
        if len(arrivals) > 1 and period in arrivals and None not in arrivals:
            label = next(one.label for one in holdings if one.location == name)
            raise DataError(
                f"{label}: {name} has a row for each of the periods {listing(sorted(filter(None, arrivals)))}, which "
                "would be added up. If they are surveys of several dates, keep only the one at the start of period "
                f"{period}. If they are lots on their way, call the column arrival."
            )
