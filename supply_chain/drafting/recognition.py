"""Guess what a block file's columns mean, from their names and their values."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.blocks.layer import Layer
from supply_chain.blocks.usual_names import IDS, SIMULATIONS, coordinates_among, first_of, squashed
from supply_chain.drafting import vocabulary
from supply_chain.expressions.over_columns import labels, numbers
from supply_chain.expressions.tree import fold_case
from supply_chain.model.mine import Mine, TableFile
from supply_chain.model.model import MAX_PERIODS
from supply_chain.tables.table import SIM, Sought

_USUAL_VOLUME = 1000.0  # cubic metres: a 10 m cube, where the file gives no size
_USUAL_DENSITY = 2.7  # tonnes per cubic metre of common rock, likewise
_EARLIEST_YEAR = 1900  # periods that all lie past it are calendar years
_MOST_UNMINED_CODES = 10  # negative periods to list as missing, so that the draft stays readable
_MOST_MISSING_CODES = 5  # a column with more distinct negative values is a signed quantity, and no assay


@dataclass(frozen=True)
class Grade:
    name: str
    unit: str
    unit_is_stated: bool
    mean: float


@dataclass
class Recognised:
    columns: dict[str, str] = field(default_factory=dict)  # the model's name: its expression
    doubts: dict[str, str] = field(default_factory=dict)  # by the model's name: what the user must settle
    grades: list[Grade] = field(default_factory=list)
    periods: int = 1
    tonnes_per_period: float = 0.0
    missing: list[float] = field(default_factory=list)  # codes beyond the usual ones
    fills: list[str] = field(default_factory=list)
    keep: list[str] = field(default_factory=list)  # the tests that mined blocks pass
    rock_codes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)


def quoted(name: str) -> str:
    """A column's name, as an expression writes it."""
    plain = name.replace(SIM, "1").isidentifier() and fold_case(name) not in ("and", "or", "not", "in")
    return name if plain else f"`{name}`"


class Recogniser:
    def __init__(self, path: Path, settings: TableFile) -> None:
        usual = {"block_id", *IDS, *SIMULATIONS, *vocabulary.PERIODS, *vocabulary.ROCKS}
        usual |= {*vocabulary.TONNES, *vocabulary.DENSITIES, *vocabulary.ASSAYS}
        self._layer = Layer(path, settings, Sought(frozenset(usual)))
        # By what it would be called without its simulation's number, each column or set of columns.
        self._names = _with_wide_sets(self._layer.names)
        self._layer.load({fold_case(name): False for name in self._names.values()}, Mine().missing)
        self._taken: set[str] = set()
        self._found = Recognised()

    def recognise(self) -> Recognised:
        found = self._found
        for key, usual in (("block_id", IDS), ("sim", SIMULATIONS)):
            if name := self._take(usual):
                found.columns[key] = quoted(name)
        tonnes = self._tonnes()
        self._period()
        self._rock()
        self._grades()
        named = self._layer.named_simulations()
        if sim := found.columns.get("sim"):
            named = labels(self._layer.typed(fold_case(sim.strip("`")), False).values)
        count = (
            len(named.words)
            if named
            else max(1, len(self._layer) // (self._layer.grid_rows or len(self._layer)))
        )
        if not (tonnes >= 0).all():
            found.keep.append("tonnes > 0")
        found.tonnes_per_period = float(tonnes[tonnes > 0].sum()) / count / found.periods
        found.unused = [name for name in self._names.values() if name not in self._taken]
        return found

    def _take(self, usual: tuple[str, ...] | list[str], numeric: bool = False) -> str | None:
        free = [key for key, name in self._names.items() if name not in self._taken]
        key = first_of(usual, free)
        if key is None or (numeric and self._numbers(self._names[key]) is None):
            return None
        self._taken.add(self._names[key])
        return self._names[key]

    def _numbers(self, name: str) -> Floats | None:
        """None for a column of text, or of no values."""
        typed = self._layer.typed(fold_case(name), True)
        values = numbers(typed.values)
        unreadable = 0 if typed.unreadable is None else int(typed.unreadable.sum())
        return values if np.isfinite(values).sum() > unreadable else None

    def _values(self, name: str) -> Floats:
        return numbers(self._layer.typed(fold_case(name), True).values)

    def _tonnes(self) -> Floats:
        found = self._found
        if name := self._take(vocabulary.TONNES, True):
            found.columns["tonnes"] = quoted(name)
            return self._values(name)
        if name := self._take(vocabulary.WET, True):
            moisture = self._take(vocabulary.MOISTURE, True)
            found.columns["tonnes"] = quoted(name) + (
                f" * (1 - {quoted(moisture)} / 100)" if moisture else ""
            )
            found.doubts["tonnes"] = "these must be dry tonnes, with any moisture in per cent"
            return self._values(name) * (1 - self._values(moisture) / 100 if moisture else 1)
        volume = [self._take(vocabulary.VOLUMES, True)]
        if volume == [None]:
            volume = [self._take([form.format(axis) for form in vocabulary.SIZES], True) for axis in "xyz"]
        density = self._take(vocabulary.DENSITIES, True)
        factors = [*(filter(None, volume) if all(volume) else [_USUAL_VOLUME]), density or _USUAL_DENSITY]
        lacking = [what for what, there in (("volume", all(volume)), ("density", density)) if not there]
        if lacking:
            found.doubts["tonnes"] = (
                f"the file has no tonnes, so a block's {' and '.join(lacking)} is made up"
            )
        found.columns["tonnes"] = " * ".join(
            quoted(one) if isinstance(one, str) else f"{one:g}" for one in factors
        )
        tonnes = np.ones(len(self._layer))
        for factor in factors:
            tonnes *= self._values(factor) if isinstance(factor, str) else factor
        return tonnes

    def _period(self) -> None:
        found, name = self._found, self._take(vocabulary.PERIODS, True)
        values = self._values(name) if name else np.array([np.nan])
        values = values[np.isfinite(values)]
        dated = values[values > 0]
        first = int(dated.min()) if len(dated) and dated.min() > _EARLIEST_YEAR else 1
        if not name or (values != np.floor(values)).any() or values.max() - first >= MAX_PERIODS - 1:
            found.columns["period"] = "1"
            found.doubts["period"] = (
                'no column of periods was found; give one, or schedule = "FILE" and remove this'
            )
            return
        found.missing += [float(value) for value in np.unique(values[values < 0])[:_MOST_UNMINED_CODES]]
        shift = 1 - first
        if first > 1:
            found.doubts["period"] = f"{first} is taken as period 1"
        if (values == 0).any() and first == 1:
            shift = 1
            found.doubts["period"] = (
                'taken to count from 0; if 0 means not mined, use keep = "period > 0" instead'
            )
        found.columns["period"] = quoted(name) + (
            f" {'+' if shift > 0 else '-'} {abs(shift)}" if shift else ""
        )
        if first > 1 and (values == 0).any():
            found.keep.append("period > 0")
        found.periods = max(1, int(values.max()) + shift)

    def _rock(self) -> None:
        if name := self._take(vocabulary.ROCKS):
            typed = self._layer.typed(fold_case(name), False)
            column = labels(typed.values if typed.missing is None else typed.values[~typed.missing])
            self._found.columns["rock"] = quoted(name)
            self._found.rock_codes = sorted({column.words[index] for index in np.unique(column.indices)})

    def _grades(self) -> None:
        free = {key: name for key, name in self._names.items() if name not in self._taken}
        chosen: dict[str, str] = {}
        for assay in vocabulary.ASSAYS:
            fitting = [
                key
                for key in free
                if assay == squashed(key) or assay in re.split(r"[\W_]+", fold_case(key))[:1]
            ]
            fitting += [
                key for key in free if re.fullmatch(rf"{assay}(pct|ppm|gpt|gt|sim|real)", squashed(key))
            ]
            fitting.sort(key=lambda key: (SIM not in free[key], len(key)))
            if name := next((free[key] for key in fitting if self._numbers(free[key]) is not None), None):
                chosen[assay] = name
        if not chosen:
            axes = coordinates_among(list(free.values()))
            others = (
                name
                for name in free.values()
                if fold_case(name) not in axes and self._numbers(name) is not None
            )
            if name := next(others, None):
                chosen["grade"] = name
                self._found.doubts["grade"] = (
                    "no column is named like a grade, so the first with numbers stands in"
                )
        for assay, name in chosen.items():
            self._grade(assay, name)

    def _grade(self, assay: str, name: str) -> None:
        found, values = self._found, self._values(name)
        self._taken.add(name)
        found.columns[assay] = quoted(name)
        stated = next(
            (unit for unit, signs in vocabulary.UNITS.items() if re.search(signs, fold_case(name))), None
        )
        highest = float(np.nanmax(values))
        unit = stated or ("g/t" if assay in vocabulary.PRECIOUS else "%")
        if highest > (100 if unit == "%" else 1e6):
            unit, stated = "ppm" if highest <= 1e6 else "units", None
        negative = np.unique(values[values < 0])
        if len(negative) > _MOST_MISSING_CODES:
            unit, stated = "units", None
        elif len(negative):
            found.missing += map(float, negative)
            values = np.where(values < 0, np.nan, values)
        if np.isnan(values).any():
            found.fills.append(assay)
        found.grades.append(Grade(assay, unit, stated is not None, float(np.nan_to_num(values).mean())))


def _with_wide_sets(names: list[str]) -> dict[str, str]:
    """cu_1, cu_2 .. become cu_{sim}, under the key cu. Only the largest sets with the same numbers count."""
    sets: dict[str, dict[int, str]] = {}
    for name in names:
        if match := re.fullmatch(r"(.*?)([0-9]{1,9})(\D*)", name):
            sets.setdefault(f"{match[1]}{SIM}{match[3]}".lower(), {})[int(match[2])] = name
    keys = {one: re.sub(r"(sim|real|\b[rs]|_[rs])?[\W_]*\{sim\}", " ", one).strip("_ ") for one in sets}
    largest = max((set(members) for members in sets.values()), key=len, default=set())
    wide = {one: members for one, members in sets.items() if len(members) > 1 and set(members) == largest}
    # q1, q2 and q3 are more likely three qualities than three simulations of one.
    if first_of(SIMULATIONS, names) or all(re.fullmatch(r"[a-z]\{sim\}", one) for one in wide):
        wide = {}
    inside = {name for members in wide.values() for name in members.values()}
    folded = list(map(fold_case, names))
    plain = [
        name
        for name in names
        if name not in inside and folded.count(fold_case(name)) == 1 and "`" not in name
    ]
    return {name: name for name in plain} | {keys[one] or "grade": one for one in wide}
