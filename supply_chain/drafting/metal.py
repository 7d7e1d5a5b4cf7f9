"""Tell the metal in a block from its grade, and work a grade out where only the metal is given."""

import re

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.drafting import vocabulary
from supply_chain.drafting.assays import GRAMS_PER_TONNE, Assay
from supply_chain.drafting.export import Column, Export, usual_of
from supply_chain.drafting.guess import Guess, scaled
from supply_chain.drafting.null_codes import without_codes

METAL = vocabulary.METAL | (vocabulary.GRAMS.keys() - vocabulary.CONTENT)
SAME = 0.02  # columns that differ by less are one quantity, rounded
_OUNCES = ("oz", "ozt")  # also written for ounces a ton
_LEANEST = 0.02  # of an ore's grade: no deposit's usual block is poorer
# Tonnes that spread more than this differ in size, and not just in density, which follows grade.
_UNEVEN = 0.2
_STEADIER = 0.8  # metal spreads less than this share as much for each tonne as for each block
_FEWEST_ROWS = 3  # in which that shows, beside a name or a size that says so too
_MANY_ROWS = 30  # in which it shows alone
# Metal over grade times tonnes: grams or per cent-tonnes, kilograms, tonnes, ounces and pounds.
_FACTORS = (1, 1e-3, 10, 0.01, 1 / vocabulary.GRAMS["oz"], 1e4 / vocabulary.GRAMS["lb"])


def spread(values: Floats, by: Floats) -> float:
    """How far the ratio of two quantities usually lies from its median, as a logarithm."""
    if len(values) != len(by) and 1 not in (len(values), len(by)):
        return np.inf
    values, by = np.broadcast_arrays(values, by)
    both = (values > 0) & (by > 0)
    if both.sum() < 2:
        return np.inf
    ratios = np.log(values[both] / by[both])
    return float(np.abs(ratios - np.median(ratios)).mean())


def is_product(metal: Column, grade: Column, tonnes: Floats) -> bool:
    """Whether one column is a constant times the other times the tonnes."""
    if len(metal.members) != len(grade.members) or spread(metal.values, grade.values * tonnes) > SAME:
        return False
    if spread(metal.values, grade.values) > SAME:
        return True
    # The blocks all weigh the same, so only the constant can tell metal from a grade in another unit.
    if grade.has(METAL) or metal.has(vocabulary.GRADE_UNITS) or metal.has(vocabulary.GRADES):
        return False
    ratio = metal.usual / grade.usual
    usual = np.isclose(ratio / usual_of(tonnes), _FACTORS, rtol=SAME).any()
    return metal.has(METAL) or bool(usual and abs(ratio - 1) > SAME)


def is_metal(column: Column, assay: Assay, columns: list[Column], tonnes: Floats) -> bool:
    """`columns` are all that name this assay."""
    if any(is_product(column, other, tonnes) for other in columns if other is not column):
        return True
    if column.has(vocabulary.GRADE_UNITS) or column.has(vocabulary.GRADES):
        return column.has(vocabulary.TONNES - {"mass"}) and column.usual > assay.highest
    in_brackets = bool(re.search(r"[(\[]", column.name)) and column.has(vocabulary.GRAMS)
    if (
        in_brackets
        or (column.unit and column.unit.measure == "mass")
        or column.has(METAL.difference(_OUNCES))
    ):
        return True
    if column.has(_OUNCES):
        if len(columns) > 1 or column.usual * GRAMS_PER_TONNE["oz/t"] > assay.highest:
            return True
    elif column.has(vocabulary.CONTENT) and column.usual > assay.highest:
        return True
    hinted = column.usual > assay.highest or column.has(vocabulary.CONTENT) or column.has(_OUNCES)
    return _follows(column.values, tonnes, _FEWEST_ROWS if hinted else _MANY_ROWS)


def _follows(values: Floats, tonnes: Floats, fewest_rows: int) -> bool:
    one = np.ones((1, 1))
    if (values * tonnes > 0).sum() < fewest_rows or spread(tonnes, one) < _UNEVEN:
        return False
    return spread(values, tonnes) < _STEADIER * spread(values, one)


def grade_from(export: Export, metal: Column, assay: Assay, tonnes: Guess) -> Guess:
    """In the assay's usual unit."""
    export.take(metal)
    guess = without_codes(export, metal)
    per_tonne = guess.values / np.where(tonnes.values > 0, tonnes.values, np.nan)
    stated = [word for word in metal.words if word in vocabulary.GRAMS]
    usual = ("g", "oz", "kg") if assay.precious else ("t", "kg", "lb")
    grams = GRAMS_PER_TONNE.get(assay.unit, 1.0)
    factors = {word: vocabulary.GRAMS[word] / grams for word in (*stated, *usual)}
    leanest = _LEANEST * assay.ore if np.isfinite(assay.ore) else 0
    fitting = [word for word in factors if leanest <= usual_of(per_tonne) * factors[word] <= assay.highest]
    unit = (stated or fitting or usual)[0]
    divisor = tonnes.formula if re.fullmatch(r"\w+|`[^`]+`", tonnes.formula) else f"({tonnes.formula})"
    guess.formula = scaled(f"{guess.formula} / {divisor}", factors[unit])
    guess.values = per_tonne * factors[unit]
    guess.reason = f"{metal.name} is the metal in the block, in {unit}"
    if not stated or unit not in fitting or metal.has(vocabulary.PRODUCTS):
        guess.doubts.append(f"no grade was found, and {metal.name} is taken for contained metal, in {unit}")
    return guess
