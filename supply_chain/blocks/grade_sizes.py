"""Whether a grade's values are of a size that its declared unit makes likely.

Impurities are honestly far below one per cent, so a grade is only doubted if it may be what the mine is for.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from supply_chain.blocks.blocks import Blocks
from supply_chain.expressions.over_columns import numbers
from supply_chain.expressions.tree import fold_case
from supply_chain.model.model import Model

# What is mined at whole per cents, so that none above 1 suggests fractions.
_MAJOR = ("fe", "iron", "fe2o3", "sio2", "mgo", "al2o3", "cao", "mn", "p2o5", "ash", "moisture", "cr2o3")
# Elements whose ores hold hundredths of a per cent.
_TRACE = (
    "mo",
    "co",
    "u",
    "u3o8",
    "p",
    "as",
    "arsenic",
    "sb",
    "bi",
    "hg",
    "cd",
    "w",
    "wo3",
    "sn",
    "ta",
    "f",
    "cl",
)
_BASE_METALS = ("cu", "ni", "zn", "pb", "copper", "nickel", "zinc", "lead", "cut", "tcu")
# Metals whose ores never average a tenth of their mass.
_MINOR = ("cu", "ni", "co", "mo", "sn", "u3o8", "li2o", "au", "ag", "copper", "nickel", "cut", "tcu")
# In per cent. A grade whose mean and peak are both lower is hardly ore, and more likely a fraction.
_LOWEST_MEAN = 0.05
_LOWEST_TRACE_MEAN = 0.002
_LOWEST_BY_PRODUCT_MEAN = 0.015
_LOWEST_PEAK = 0.25
_LOWEST_ZINC_MEAN = 0.2  # its ores hold several per cent
_MOST_OF_A_ROCK = 50  # per cent. Beside such a grade, iron is an impurity
_HIGHEST_MINOR_FRACTION = 0.1  # a deposit seldom averages a tenth of a minor element


@dataclass(frozen=True)
class _GradeColumn:
    name: str
    unit: str  # folded
    mean: float  # where it is not 0
    peak: float

    @property
    def element(self) -> str:
        return re.split(r"[\W_]", fold_case(self.name))[0]

    @property
    def is_small(self) -> bool:
        """For an ore of it, in per cent."""
        if self.unit != "%":
            return False
        if self.element in _MAJOR:
            return self.peak <= 1
        if self.element in ("zn", "zinc"):
            return self.peak <= 1 and self.mean < _LOWEST_ZINC_MEAN
        lowest_mean = _LOWEST_TRACE_MEAN if self.element in _TRACE else _LOWEST_MEAN
        return self.mean < lowest_mean and self.peak < _LOWEST_PEAK


def grade_size_warnings(model: Model, blocks: Blocks) -> Iterator[str]:
    grades = []
    for name, unit in model.grades.items():
        values = numbers(blocks.columns[model.key_of[name]])
        if (peak := float(values.max())) > 0:
            grades.append(
                _GradeColumn(name, fold_case(unit), float(values.sum() / np.count_nonzero(values)), peak)
            )
    for grade in grades:
        said = (
            f"Mine {blocks.mine}: {grade.name} is declared in {grade.unit}, but averages {grade.mean:.3g} and "
            f"peaks at {grade.peak:.3g}"
        )
        if grade.is_small and _may_be_the_ore(model, grade, grades):
            yield (
                f"{said}. It looks like a fraction, not per cent. If so, set columns.{grade.name} = "
                f'"{grade.name} * 100".'
            )
        elif grade.unit == "fraction" and grade.element in _MINOR and grade.mean > _HIGHEST_MINOR_FRACTION:
            yield f'{said}. It looks like per cent, not a fraction. If so, declare {grade.name} = "%".'


def _may_be_the_ore(model: Model, grade: _GradeColumn, grades: list[_GradeColumn]) -> bool:
    credible = [one for one in grades if not one.is_small]
    if not credible:
        return True
    if grade.element in ("fe", "iron"):
        return grade is grades[0] and all(one.unit != "%" or one.peak < _MOST_OF_A_ROCK for one in credible)
    if grade.element not in _BASE_METALS:
        return False
    values = [one.value for one in model.locations.values() if one.value]
    is_priced = any(fold_case(grade.name) in value.names for value in values)
    return grade is grades[0] or (is_priced and grade.mean < _LOWEST_BY_PRODUCT_MEAN)
