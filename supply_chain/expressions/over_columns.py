"""Evaluate an expression for many blocks at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.expressions.tree import Apply, Curve, Name, Node, Number, Text, code, written


@dataclass(frozen=True)
class Labels:
    """A column of text: each row's place among the words, which are as written."""

    indices: Ints  # [row]
    words: tuple[str, ...]

    def __getitem__(self, rows: Ints | Flags | slice) -> "Labels":
        return Labels(self.indices[rows], self.words)


Column = Floats | Labels
# By operator, the form in which two words must be equal.
_MATCHES: dict[str, Callable[[str], str | float]] = {"in": code, "is_id": written}


def evaluate(node: Node, columns: Mapping[str, Column]) -> Column:
    """The value per row. Without a column in it, the result has no axis, and broadcasts."""
    match node:
        case Number(value):
            return np.array(value)
        case Text(value):
            return Labels(np.array(0), (value,))
        case Name(name):
            return columns[name]
        case Curve(operand, xs, ys):
            return np.asarray(np.interp(numbers(evaluate(operand, columns)), xs, ys))
        case Apply(operator, operands):
            if operator in _MATCHES:
                return np.asarray(holds(node, columns), float)
            first, *rest = (evaluate(operand, columns) for operand in operands)
            if operator == "where":
                return _where(numbers(first) != 0, *rest)
            with np.errstate(all="ignore"):
                return np.asarray(_OPERATORS[operator](*map(numbers, (first, *rest))), float)


def holds(node: Node, columns: Mapping[str, Column]) -> Flags:
    """Where its value is not 0."""
    if isinstance(node, Apply) and node.operator in _MATCHES:
        first, *rest = (evaluate(operand, columns) for operand in node.operands)
        return reduce(np.logical_or, (_same(first, one, _MATCHES[node.operator]) for one in rest))
    return np.asarray(numbers(evaluate(node, columns)) != 0)


def numbers(column: Column) -> Floats:
    """A column as numbers. Text that is no number reads NaN."""
    if not isinstance(column, Labels):
        return column
    values = [value if isinstance(value := code(word), float) else np.nan for word in column.words]
    return np.asarray(np.array(values, float)[column.indices])


def spread(column: Column, rows: int) -> Column:
    """With a value for each row, even if no column went into it."""
    if isinstance(column, Labels):
        return column if np.ndim(column.indices) else Labels(np.full(rows, column.indices), column.words)
    return column if np.ndim(column) else np.full(rows, column)


def filled(column: Column, rows: Flags, value: float | str) -> Column:
    """With `value` in the flagged rows."""
    fill = code(value) if isinstance(value, str) else value
    return _where(
        rows, np.array(fill) if isinstance(fill, float) else Labels(np.array(0), (str(value),)), column
    )


def labels(column: Column) -> Labels:
    """A column as text."""
    if isinstance(column, Labels):
        return column
    distinct, indices = np.unique(column, return_inverse=True)
    return Labels(indices.reshape(np.shape(column)), tuple(written(float(value)) for value in distinct))


def _same(left: Column, right: Column, form: Callable[[str], str | float]) -> Flags:
    if form is code and not (isinstance(left, Labels) and isinstance(right, Labels)):
        return np.asarray(numbers(left) == numbers(right))
    seen: dict[str | float, int] = {}
    left, right = labels(left), labels(right)
    a, b = (
        np.array([seen.setdefault(form(word), len(seen)) for word in side.words], int)
        for side in (left, right)
    )
    if len(b) == 1 and not np.ndim(right.indices):  # against one word, which is judged once and not per row
        return np.asarray((a == b[0])[left.indices])
    return np.asarray(a[left.indices] == b[right.indices])


def _where(test: Flags, yes: Column, no: Column) -> Column:
    if not isinstance(yes, Labels) and not isinstance(no, Labels):
        return np.where(test, yes, no)
    yes, no = labels(yes), labels(no)
    return Labels(np.where(test, yes.indices, no.indices + len(yes.words)), yes.words + no.words)


def _power(base: Floats, exponent: Floats) -> Floats:
    value = np.power(base, exponent)
    return np.where(np.isfinite(value) | np.isnan(base + exponent), value, 0.0)


# What has no answer gives 0, as a division by zero does. NaN, a missing value, stays NaN.
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda a, b: np.where(b == 0, 0.0, a / b),
    "**": _power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "exp": lambda a: np.exp(np.minimum(a, 700.0)),
    "log": lambda a: np.where(a <= 0, 0.0, np.log(a)),
    "sqrt": lambda a: np.sqrt(np.maximum(a, 0.0)),
}
