"""Evaluate an expression for one block, without numpy's microsecond for each operation."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from supply_chain.expressions.tree import Apply, Curve, Name, Node, Number, Text, code, written

# By folded name. Labels have been through `code`; block_id stays as written.
Block = Mapping[str, float | str]
Formula = Callable[[Block], Any]


def formula(node: Node) -> Formula:
    """A function of a block. It raises KeyError for a name that it needs and the block lacks.

    `and`, `or` and `where` read no more than they must.
    """
    match node:
        case Number(number):
            return lambda block: number
        case Text(text):
            value = code(text)
            return lambda block: value
        case Name("block_id"):
            return lambda block: code(written(block["block_id"]))
        case Name(name):
            return operator.itemgetter(name)
        case Curve(operand, xs, ys):
            inner = formula(operand)
            return lambda block: float(np.interp(inner(block), xs, ys))
        case Apply("is_id", (_, *options)):
            ids = frozenset(written(one.value) for one in options if isinstance(one, Number | Text))
            return lambda block: written(block["block_id"]) in ids
        case Apply("in", (subject, *options)) if all(isinstance(one, Number | Text) for one in options):
            read, codes = formula(subject), frozenset(formula(one)({}) for one in options)
            return lambda block: read(block) in codes
        case _:
            return _applied(node.operator, *map(formula, node.operands))


def _applied(name: str, first: Formula, *rest: Formula) -> Formula:
    if name == "in":
        return lambda block: first(block) in [option(block) for option in rest]
    if name == "where":
        return lambda block: rest[0](block) if first(block) else rest[1](block)
    if not rest:
        unary = _OPERATORS[name]
        return lambda block: unary(first(block))
    (second,) = rest
    if name == "and":
        return lambda block: bool(first(block) and second(block))
    if name == "or":
        return lambda block: bool(first(block) or second(block))
    binary = _OPERATORS[name]
    return lambda block: binary(first(block), second(block))


def _power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (ValueError, OverflowError):
        return 0.0


_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: a / b if b else 0.0,
    "**": _power,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "not": operator.not_,
    "min": min,
    "max": max,
    "abs": abs,
    "exp": lambda a: math.exp(min(a, 700.0)),
    "log": lambda a: math.log(a) if a > 0 else 0.0,
    "sqrt": lambda a: math.sqrt(max(a, 0.0)),
}
