"""Guess the grades: which column holds each, in which unit, and which columns only look like one."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from supply_chain.arrays import Flags
from supply_chain.drafting import vocabulary
from supply_chain.drafting.assays import ASSAYS, BY_WORD, GRAMS_PER_TONNE, Assay
from supply_chain.drafting.export import Column, Export, usual_of
from supply_chain.drafting.guess import Guess, scaled
from supply_chain.drafting.headings import KNOWN
from supply_chain.drafting.metal import METAL, SAME, grade_from, is_metal, is_product, spread
from supply_chain.drafting.null_codes import without_codes
from supply_chain.drafting.simulations import numbered_sets, shares_of

_PLAIN = (vocabulary.GRADES, vocabulary.GRADE_UNITS, vocabulary.HEAD, vocabulary.RUNS, ("frac", "fraction"))
_MOST_CODES = 20  # whole numbers, none over this and each in many rows, are codes
_TRACE = 3  # per cent: an element that never has more is as often given in ppm
_ENERGY_UNITS = {"MJ/kg": 40, "kcal/kg": 8500, "Btu/lb": np.inf}  # the most that coal has


_Standing = IntEnum("_Standing", "SIMULATED PLAIN ESTIMATE UNKNOWN LESSER PRODUCT")


@dataclass
class Grade:
    name: str
    guess: Guess
    unit: str
    unit_is_stated: bool = False
    mean: float = 0.0  # by tonnes, of the mined blocks


class GradeFinder:
    def __init__(self, export: Export, tonnes: Guess, mined: Flags) -> None:
        """`mined` is [row]."""
        self._export, self._mined = export, mined
        self._tonnes = tonnes

    def grades(self) -> list[Grade]:
        """The one that is likeliest to pay comes first."""
        by_assay: dict[Assay, list[Column]] = {}
        for column in self._export:
            if (assay := _assay_in(column)) and column.is_numeric and not self._holds_codes(column):
                by_assay.setdefault(assay, []).append(column)
        if BY_WORD["ash"] not in by_assay:  # outside coal, CV is a coefficient of variation
            by_assay.pop(BY_WORD["cv"], None)
        self._name_the_nameless(by_assay)
        grades = [self._grade(assay, by_assay[assay]) for assay in ASSAYS if assay in by_assay]
        grades = grades or self._stand_in()
        _from_fractions(grades)
        grades.sort(key=lambda grade: not _is_ore(grade))
        return grades

    def _holds_codes(self, column: Column) -> bool:
        """PB may be a pushback, and CUT a mining cut."""
        few = column.is_whole and np.nanmax(column.values) <= _MOST_CODES < self._export.rows
        return bool(few and not column.has(vocabulary.GRADES | vocabulary.GRADE_UNITS.keys() | METAL))

    def _name_the_nameless(self, by_assay: dict[Assay, list[Column]]) -> None:
        """A column called just `grade` is that of the metal whose content stands beside it."""
        generic = BY_WORD["grade"]
        for assay, columns in by_assay.items():
            for grade in by_assay.get(generic, []) if assay is not generic else []:
                if all(one.has(METAL) and is_product(one, grade, self._tonnes.values) for one in columns):
                    by_assay[assay] = by_assay.pop(generic)
                    return

    def _grade(self, assay: Assay, columns: list[Column]) -> Grade:
        metals = [one for one in columns if is_metal(one, assay, columns, self._tonnes.values)]
        assayed = sorted((one for one in columns if one not in metals), key=lambda one: _rank(one, assay))
        if assayed and not (metals and assayed[0].has(vocabulary.PRODUCTS)):
            guess = self._combined(assayed) or self._chosen(assay, assayed)
            grade = _with_unit(assay, assayed[0], guess)
        else:
            metal = min(metals, key=lambda one: _rank(one, assay))
            guess = grade_from(self._export, metal, assay, self._tonnes)
            grade = Grade(assay.name, guess, assay.unit, unit_is_stated=True)
        return self._finished(grade)

    def _chosen(self, assay: Assay, assayed: list[Column]) -> Guess:
        column = assayed[0]
        self._export.take(column)
        guess = without_codes(self._export, column, assay.highest, is_grade=True)
        rank = _rank(column, assay)
        rivals = [one for one in assayed[1:] if _rank(one, assay)[:2] == rank[:2]]
        if rivals := [one for one in rivals if _is_another(one, column)]:
            guess.doubts.append(
                f"{column.name} is taken, and not {' or '.join(one.name for one in rivals[:3])}"
            )
        elif column.has(vocabulary.PRODUCTS):
            guess.doubts.append(f"{column.name} may not be the grade of the rock as it is mined")
        return guess

    def _combined(self, assayed: list[Column]) -> Guess | None:
        """From a column for each domain or size fraction, if none is of the whole block."""
        sets = numbered_sets(self._export)
        parts = next((one for one in sets if assayed[0] in one.members.values() and one.is_numeric), None)
        if parts is None:
            return None
        members = list(parts.members.values())
        values = np.nan_to_num(parts.values)
        if shares := shares_of(parts, sets):
            masses = list(shares.members.values())
            terms = (f"{one.quoted} * {mass.quoted}" for one, mass in zip(members, masses, strict=True))
            formula = scaled(f"({' + '.join(terms)})", 1 / (shares.whole or 1))
            values = values * shares.values / (shares.whole or 1)
            doubt = f"{parts.names} are taken for size fractions, and weighted by {shares.names}"
        elif parts.is_exclusive:
            signed = (values < 0).any()
            formula = " + ".join(f"max({one.quoted}, 0)" if signed else one.quoted for one in members)
            values = np.maximum(values, 0)
            doubt = f"{parts.names} are added up, as no block has more than one of them"
        else:
            return None
        self._export.take(*members)
        fills = [one.name for one in members if np.isnan(one.values).any()]
        return Guess(formula, values.sum(axis=0, keepdims=True), doubts=[doubt], fills=fills)

    def _stand_in(self) -> list[Grade]:
        export = self._export
        others = export.numeric(lambda one: one not in export.coordinates)
        others.sort(key=lambda one: (len(one.members) == 1, one.is_whole, one.has(KNOWN - vocabulary.HEAD)))
        if not others:
            return []
        column = others[0]
        export.take(column)
        signed = len(np.unique(column.values[column.values < 0])) > _MOST_CODES / 4
        guess = Guess(column.quoted, column.values) if signed else without_codes(export, column)
        guess.doubts.append(f"no column is named like a grade, so {column.name} stands in")
        grade = Grade("grade", guess, "units") if signed else _with_unit(BY_WORD["grade"], column, guess)
        return [self._finished(grade)]

    def _finished(self, grade: Grade) -> Grade:
        values, tonnes = np.broadcast_arrays(
            grade.guess.values, np.where(self._mined, self._tonnes.values, 0)
        )
        counted = tonnes > 0
        gaps = np.isnan(values) & counted
        if gaps.any():
            grade.guess.fills.append(grade.name)
            share = tonnes[gaps].sum() / tonnes[counted].sum()
            grade.guess.doubts.append(
                f"{share:.1%} of the tonnes have no {grade.name}, and count as 0. If they are not waste, give "
                "another fill, or leave them out with keep"
            )
        if counted.any():
            grade.mean = float(np.average(np.nan_to_num(values[counted]), weights=tonnes[counted]))
        return grade


def _assay_in(column: Column) -> Assay | None:
    words = [word for word in column.words if word in BY_WORD and word != "grade"]
    if column.has(vocabulary.ABOUT) or column.has(vocabulary.DENSITIES | vocabulary.VOLUMES - {"vol"}):
        return None
    if not words:
        if column.has(("mjkg", "kcalkg", "btulb")):
            return BY_WORD["cv"]
        graded = column.has(vocabulary.GRADES - {"gr"}) or column.words in (("gpt",), ("opt",), ("ppm",))
        return BY_WORD["grade"] if graded else None
    if len(words) > 1 and words[0] in ("cut", "as", "s"):  # CUT_AU, AS_CU
        words = [*words[1:], words[0]]
    assay = BY_WORD[words[0]]
    if assay.name == "cu" and column.has(vocabulary.SOLUBLE | {"s"}):
        return BY_WORD["cus"]
    if any(BY_WORD[word] is not assay and word not in ("cut", "s") for word in words[1:]):
        return None  # a ratio, or a sum
    # A short symbol is easily something else, so the rest of the name must bear it out.
    unknown = [word for word in column.beyond(KNOWN) if not word.isdigit()]
    if len(words[0]) == 1 or words[0] in ("or", "cut"):
        return (
            None
            if column.beyond(BY_WORD, *_PLAIN, vocabulary.ESTIMATES - {"cut"}, vocabulary.CONTENT)
            else assay
        )
    if (
        len(words[0]) == 2
        and unknown
        and column.words[0] != words[0]
        and not column.has(vocabulary.GRADE_UNITS)
    ):
        return None
    return assay


def _rank(column: Column, assay: Assay) -> tuple[int, bool, bool, int]:
    """Lowest for the column that is likeliest to hold the grade of the whole block."""
    own = [word for word in BY_WORD if BY_WORD[word] is assay]
    # Raw gold is uncapped, but raw coal is what is mined.
    raw = () if assay.precious else ("raw",)
    others = column.beyond(own, raw, *_PLAIN, vocabulary.CONTENT, vocabulary.GRAMS)
    numbers = [int(word[:9]) for word in others if word.isdecimal()]
    if len(column.members) > 1:
        standing = _Standing.SIMULATED
    elif column.has(vocabulary.PRODUCTS):
        standing = _Standing.PRODUCT
    elif not others:
        standing = _Standing.PLAIN
    elif all(word in vocabulary.ESTIMATES for word in others):
        standing = _Standing.ESTIMATE
    elif numbers or column.has(vocabulary.LESSER_ESTIMATES):
        standing = _Standing.LESSER
    else:
        standing = _Standing.UNKNOWN
    too_rich = column.usual > assay.highest and not column.has(vocabulary.GRADE_UNITS)
    hottest = max(numbers, default=0) if assay.name == "loi" else 0  # the hottest loss is the whole
    if too_rich and standing != _Standing.SIMULATED:
        standing = max(standing, _Standing.LESSER)
    return standing, not column.has(vocabulary.TOTAL), column.has(("ppb", "opt")), -hottest


def _is_another(rival: Column, chosen: Column) -> bool:
    """Whether it holds other values, and not the same in another unit."""
    decades = np.log10(rival.usual / chosen.usual) if rival.usual and chosen.usual else 0.0
    converted = rival.has(vocabulary.GRADE_UNITS) or abs(decades - round(decades)) < SAME / 2
    return spread(rival.values, chosen.values) > SAME / 2 or not converted


def _with_unit(assay: Assay, column: Column, guess: Guess) -> Grade:
    usual, highest = usual_of(guess.values), float(np.nanmax(guess.values, initial=0))
    units = vocabulary.GRADE_UNITS | {"oz": "oz/t", "ozt": "oz/t"}
    stated = next((units[word] for word in column.words if word in units), None)
    if column.has_per_cent_signs:
        stated = "%"
    elif column.unit and column.unit.measure == "grade" and column.unit.size == 1 and highest <= 1:
        guess.formula, guess.values = scaled(guess.formula, 100), guess.values * 100
        guess.reason = f"{column.name} is a fraction"
        stated = "%"
    elif column.unit and column.unit.measure == "grade" and "/st" in column.unit.written.casefold():
        stated = column.unit.written.casefold()
    if stated and not (stated == "%" and highest > 100):
        if column.has(("oz", "ozt")):
            guess.doubts.append(f"{column.name} is too small to be ounces in a block, and is taken for oz/t")
        return Grade(assay.name, guess, stated, unit_is_stated=True)
    if assay.name == "cv":
        return Grade(assay.name, guess, next(unit for unit, most in _ENERGY_UNITS.items() if usual <= most))
    unit = assay.unit
    if usual > assay.highest or (unit == "%" and highest > 100):
        unit = "units" if highest > 1e6 else "ppb" if assay.precious else "ppm"
        # Trace elements are commonly given so.
        if stated or assay.highest > _TRACE or unit == "units":
            guess.doubts.append(
                f"{column.name} is usually {usual:g} and reaches {highest:g}, which is too much for "
                f"{assay.unit}, so it is taken to be in {unit}. It may also be contained metal"
            )
    elif column.has(vocabulary.CONTENT - {"content"}):
        guess.doubts.append(f"{column.name} is taken for a grade in {unit}, and not for contained metal")
    return Grade(assay.name, guess, unit)


def _is_ore(grade: Grade) -> bool:
    assay = BY_WORD[grade.name]
    if grade.unit not in GRAMS_PER_TONNE or assay.unit not in GRAMS_PER_TONNE:
        return assay.name == "cv"
    return grade.mean * GRAMS_PER_TONNE[grade.unit] / GRAMS_PER_TONNE[assay.unit] >= assay.ore


def _from_fractions(grades: list[Grade]) -> None:
    """If nothing is ore in per cent, but something is as a fraction, that is what the file gives."""
    unstated = [grade for grade in grades if grade.unit == "%" and not grade.unit_is_stated]
    small = all(np.nanmax(grade.guess.values, initial=0) <= 1 for grade in unstated)
    assays = [(grade.mean, BY_WORD[grade.name]) for grade in unstated]
    hidden = any(assay.ore <= 100 * mean <= assay.highest and mean < assay.ore / 4 for mean, assay in assays)
    ores = [BY_WORD[grade.name] for grade in grades if _is_ore(grade)]
    if ores and all(assay.precious for assay in ores):
        # Copper beside gold may be either a trace or a fraction.
        for grade in unstated:
            assay = BY_WORD[grade.name]
            if grade.name == "cu" and assay.ore <= 100 * grade.mean < 10 * assay.ore:
                grade.guess.doubts.append(
                    f"it averages only {grade.mean:.3g}%. If it is a fraction, add * 100"
                )
    elif small and hidden and not ores:
        for grade in unstated:
            grade.guess.doubts.append(
                f"it averages {grade.mean:.3g}, which is taken for a fraction, not per cent"
            )
            formula = grade.guess.formula
            grade.guess.formula = f"({formula}) * 100" if " + " in formula else f"{formula} * 100"
            grade.mean *= 100
