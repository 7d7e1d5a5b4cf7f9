"""A survey of stocks in a table: a row for each stockpile, and for each lot on its way."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from supply_chain.errors import DataError, listing, suggestion
from supply_chain.expressions.over_columns import labels, numbers
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import Holding, Survey, used_names
from supply_chain.model.mine import Mine, TableFile
from supply_chain.model.model import Model
from supply_chain.model.periods import accepted, is_date, period_numbers
from supply_chain.model.units import Unit, is_never_negative, unit_named
from supply_chain.tables.columns import Table, more
from supply_chain.tables.opening import outline_file
from supply_chain.tables.table import Outline, Sought, without_unit

_ARRIVALS = ("arrival", "arrival_period", "period")
_TIME = re.compile(
    r"date|datum|fecha|дата|time|month|week|year|quarter|survey|snapshot|period"
    r"|(?<![a-z])(?:as ?(?:of|at)|day|data|dia|mes|mês|semana|shift|version|eom|when)(?![a-z])"
)
_PERSON = re.compile(r"surveyor|by$|method|type")  # as in `surveyed by`


def read_stocks(model: Model, path: str | Path, period: int, notes: list[str] | None = None) -> Survey:
    """The state of the chain as `period` starts. Skipped lines are added to `notes`. Raises DataError."""
    names = frozenset(("location", *model.quantity_keys, *_used_columns(model), *_ARRIVALS))
    outline = outline_file(Path(path), TableFile(file=str(path)), Sought(names, tuple(model.locations)))
    indices = _indices(model, outline)
    table = Table(
        outline,
        dict.fromkeys(range(len(outline.names)), False)
        | {index: name not in ("location", "arrival") for name, index in indices.items()},
        Mine().missing,
    )
    if not len(table):
        raise DataError(
            f"{table.source} has no rows below its column names, which would leave every stockpile empty. "
            "Export it again. If they are empty, give one of them a row with 0 tonnes."
        )
    if notes is not None:
        notes += table.notes
    unread = [index for index in range(len(outline.names)) if index not in indices.values()]
    locations = table.ids(indices.pop("location")).cast(str).fill_null("")
    columns = {
        name: _periods(model, table, index)
        if name == "arrival"
        else _numbers(table, index, _unit(model, name))
        for name, index in indices.items()
    }
    spelt = {model.key_of[name]: name for name in model.locations}
    holdings = []
    for row, location in enumerate(locations):
        if not location:
            raise DataError(f"{table.where(row)}: the location is missing. Name it, or remove the row.")
        values = {name: column[row] for name, column in columns.items()}
        arrival = values.pop("arrival", np.nan)
        if not (np.isnan(arrival) or arrival.is_integer()):
            raise DataError(f"{table.where(row)}: the arrival period is {arrival:g}. Give a whole number.")
        held = {name: value for name, value in values.items() if name not in _used_columns(model)}
        only_used = np.isnan(list(held.values())).all() and not np.isnan(list(values.values())).all()
        for name, value in held.items():
            if np.isnan(value) and values["tonnes"] != 0 and not only_used:
                raise DataError(
                    f"{table.where(row)}, column {table.names[indices[name]]}: the value is missing "
                    f"({table.shown(indices[name], row)}). Give it, or 0 tonnes for an empty stockpile."
                )
        holdings.append(
            Holding(
                location if location in model.locations else spelt.get(fold_case(location), location),
                # A spreadsheet may show 0 for a location that has no life capacity.
                {
                    name: value
                    for name, value in values.items()
                    if abs(value) > 0 or (value == 0 and name in held)
                }
                or {"tonnes": 0.0},
                None if np.isnan(arrival) else int(arrival),
                table.where(row),
            )
        )
    survey = Survey.of(model, period, holdings)
    check_one_survey(model, table, holdings, unread)
    if "arrival" in indices and fold_case(table.names[indices["arrival"]]) == "period":
        check_periods_are_arrivals(model, holdings, period)
    return survey


def _unit(model: Model, name: str) -> Unit | None:
    return unit_named("t" if name == "tonnes" else model.unit_of(name))


def _used_columns(model: Model) -> list[str]:
    return list(dict.fromkeys(used for name in model.locations for used in used_names(model, name)))


def _indices(model: Model, outline: Outline) -> dict[str, int]:
    bare = [name if outline.holds(without_unit(name)) else without_unit(name) for name in outline.names]
    outline = replace(outline, names=bare)
    for name in ("location", "tonnes", *model.grade_keys):
        if not outline.holds(name):
            raise DataError(
                f"{outline.source} has no column {name!r}. {suggestion(name, filter(None, outline.names))} "
                "A stocks file has location, tonnes and every grade."
            )
    names = ("location", *model.quantity_keys, *_used_columns(model))
    indices = {name: outline.index_of(name) for name in names if outline.holds(name)}
    arrivals = [name for name in _ARRIVALS if outline.holds(name)]
    arrivals += [fold_case(name) for name in outline.names if fold_case(name).startswith("arriv")]
    return indices | ({"arrival": outline.index_of(arrivals[0])} if arrivals else {})


def _periods(model: Model, table: Table, index: int) -> list[float]:
    typed = table.labels(index)
    column = labels(typed.values)
    given = np.ones(len(table), bool) if typed.missing is None else ~typed.missing
    periods = np.where(given, period_numbers(model, column.words, table.source)[column.indices], np.nan)
    if (odd := given & np.isnan(periods)).any():
        row = int(odd.argmax())
        raise DataError(
            f"{table.where(row)}, column {table.names[index]}: {table.shown(index, row)} is not a number"
            f"{more(int(odd.sum()))}. Give a period from 1 to {model.periods}{accepted(model)}."
        )
    return list(map(float, periods))


def _numbers(table: Table, index: int, unit: Unit | None) -> list[float]:
    typed = table.numbers(index)
    if typed.unreadable is not None:
        row = int(typed.unreadable.argmax())
        raise DataError(
            f"{table.where(row)}, column {table.names[index]}: {table.shown(index, row)} is not a number"
            f"{more(int(typed.unreadable.sum()))}. Correct it."
        )
    values, stated = numbers(typed.values), table.unit_of(index)
    if typed.per_cent is not None:
        if unit and (unit.measure, unit.size) == ("grade", 1):
            return list(map(float, np.where(typed.per_cent, values / 100, values)))
        stated = unit_named("%")
    if unit and stated and (stated.measure, stated.size) != (unit.measure, unit.size):
        raise DataError(
            f"{table.source}: column {table.names[index]} is stated in {stated.written}, but the model takes it "
            f"in {unit.written}. Convert it. If the values are right as they are, take the unit out of the file."
        )
    if unit and is_never_negative(unit.written) and (values < 0).any():
        row = int((values < 0).argmax())
        raise DataError(
            f"{table.where(row)}, column {table.names[index]}: {table.shown(index, row)} is negative, which a "
            f"grade in {unit.written} cannot be. Correct it."
        )
    return list(map(float, values))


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
