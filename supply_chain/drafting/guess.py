"""A guess at one of the model's names, with what it needs and what it leaves in doubt."""

from dataclasses import dataclass, field

import numpy as np

from supply_chain.arrays import Floats


@dataclass
class Guess:
    formula: str
    # [member, row]: what the formula gives, for tonnes and grades; NaN where that is missing
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))
    reason: str = ""  # why the formula is more than a column's name
    doubts: list[str] = field(default_factory=list)  # what the user must settle
    missing: list[float | str] = field(default_factory=list)  # codes beyond the usual ones
    fills: list[str] = field(default_factory=list)  # names that read 0 where they are missing
    keep: list[str] = field(default_factory=list)  # tests that mined blocks pass


def scaled(formula: str, factor: float) -> str:
    """A product's formula times a factor, as a person would write it."""
    if factor == 1:
        return formula
    inverse = round(1 / factor, 6)
    if factor < 1 and inverse.is_integer():
        return f"{formula} / {inverse:.0f}"
    return f"{formula} * {factor:.10g}"


def shifted(formula: str, shift: float) -> str:
    return f"{formula} {'+' if shift > 0 else '-'} {abs(shift):.0f}" if shift else formula
