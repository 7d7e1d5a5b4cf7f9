"""Hold the units that a file states against the model's, through the formulas of `columns`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from supply_chain.blocks.definitions import Definitions
from supply_chain.blocks.values import Values
from supply_chain.expressions.over_columns import numbers
from supply_chain.expressions.tree import Apply, Name, Node, Number
from supply_chain.model.units import Unit, unit_named

_TONNE = Unit("t", "mass", 1.0)
_SLACK = 2.0  # a formula's numbers may also hold a dilution, a recovery or a short ton


@dataclass(frozen=True)
class _Scale:
    """What a formula's 1 stands for, if each column with no stated unit is in tonnes and metres."""

    size: float = 1.0
    stated: tuple[tuple[str, Unit], ...] = ()  # the files' columns that have a unit
    complete: bool = True  # whether all of them have
    constant: float | None = None  # the product of its numbers, if it has any

    def times(self, other: "_Scale", power: int) -> "_Scale":
        constants = (self.constant, other.constant)
        constant = (
            None if constants == (None, None) else (self.constant or 1) * (other.constant or 1) ** power
        )
        size = self.size * other.size**power
        return _Scale(size, self.stated + other.stated, self.complete and other.complete, constant)


_UNKNOWN = _Scale(complete=False)


def unit_warnings(values: Values, definitions: Definitions, needs: dict[str, bool]) -> Iterator[str]:
    declared = {
        definitions.model.key_of[name]: unit_named(unit) for name, unit in definitions.model.grades.items()
    }
    for name, unit in (declared | {"tonnes": _TONNE}).items():
        if unit is None or name not in needs or values.is_converted(name):
            continue
        formula = definitions.formula_of(name)
        scale = _scale_of(formula.root, name, values, definitions)
        if not _disagrees(scale, unit):
            continue
        column, stated = max(scale.stated, key=lambda one: abs(math.log(one[1].size)))
        said = f"{values.heading_of(column)} is stated in {stated.written}"
        said += f", but the model takes {name} in {unit.written}"
        if len(scale.stated) == 1 and scale.complete and stated.measure != unit.measure:
            yield f"{said}. Set columns.{name} to the column that is meant, or to a formula that gives it."
            continue
        text = formula.text if isinstance(formula.root, Name) or scale.constant else f"({formula.text})"
        yield (
            f"{said}, and {formula.text!r} does not convert it. Set columns.{name} = "
            f'"{text} * {scale.size / unit.size:.7g}". If the values are right as they are, write * 1 instead.'
        )


def _disagrees(scale: _Scale, unit: Unit) -> bool:
    if not scale.stated or scale.constant == 1 or not 0 < scale.size < math.inf:
        return False
    ratio = max(scale.size / unit.size, unit.size / scale.size)
    if scale.complete and scale.constant is None:
        return not math.isclose(ratio, 1) or (
            len(scale.stated) == 1 and scale.stated[0][1].measure != unit.measure
        )
    if scale.complete:
        return ratio > _SLACK
    # An unstated density may well be per cubic foot, and an unstated metal in grams.
    telling = any(one.size != 1 and one.measure in ("mass", "density", "grade") for _, one in scale.stated)
    converted = scale.constant is not None and not 1 / _SLACK < scale.constant < _SLACK
    return unit.measure == "mass" and telling and not converted and ratio > _SLACK


def _scale_of(node: Node, within: str, values: Values, definitions: Definitions) -> _Scale:
    if isinstance(node, Number):
        return _of_number(node.value)
    if isinstance(node, Name):
        if definitions.scope_of(node.name, within) == "file":
            return _of_column(node.name, values, within == "tonnes")
        if node.name in definitions.parameters:
            return _of_number(float(np.mean(definitions.parameters[node.name])))
        if node.name in definitions.formulas and node.name not in ("block_id", "sim", "period"):
            return _scale_of(definitions.formulas[node.name].root, node.name, values, definitions)
    if not isinstance(node, Apply) or node.operator not in ("*", "/", "+", "-", "min", "max", "where"):
        return _UNKNOWN
    operands = node.operands[1:] if node.operator == "where" else node.operands
    if node.operator in ("min", "max", "where"):  # a number there is a cap or a floor
        operands = tuple(one for one in operands if not isinstance(one, Number))
    scales = [_scale_of(one, within, values, definitions) for one in operands]
    if node.operator in ("*", "/"):
        return scales[0].times(scales[1], 1 if node.operator == "*" else -1)
    return scales[0] if scales and all(math.isclose(one.size, scales[0].size) for one in scales) else _UNKNOWN


def _of_number(value: float) -> _Scale:
    return _Scale(1 / abs(value), constant=abs(value)) if 1e-30 < abs(value) < 1e30 else _UNKNOWN


def _of_column(name: str, values: Values, in_tonnes: bool) -> _Scale:
    unit = values.unit_of(name)
    if unit is None:
        return _UNKNOWN
    # A workbook holds a cell that shows 40% as 0.4.
    if in_tonnes and unit.measure == "grade" and np.nanmax(numbers(values.cell(name).column), initial=0) <= 1:
        return _UNKNOWN
    return _Scale(unit.size, ((name, unit),))
