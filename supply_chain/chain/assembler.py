"""Turn expressions into instructions, sharing what repeats and working out what is constant."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.chain import tape as op
from supply_chain.expressions.over_columns import evaluate, numbers
from supply_chain.expressions.tree import MATCHES, Apply, Curve, Name, Node, walk

_DIRECT = {
    "+": op.ADD,
    "-": op.SUBTRACT,
    "*": op.MULTIPLY,
    "/": op.DIVIDE,
    "**": op.POWER,
    "min": op.MINIMUM,
    "max": op.MAXIMUM,
    "exp": op.EXP,
    "log": op.LOG,
    "sqrt": op.SQRT,
    "<": op.LESS,
    "<=": op.AT_MOST,
    "where": op.WHERE,
}
_MIRRORED = {">": op.LESS, ">=": op.AT_MOST}


class Assembler:
    """Constants are numbered from -1 downward while the other registers are still being counted."""

    def __init__(self, given: dict[str, Floats], registers: int) -> None:
        self.registers = registers
        self.constants: list[Floats] = []  # [period] each
        self.points: list[tuple[float, float]] = []
        self._given = given
        self._lines: list[tuple[int, ...]] = []
        self._seen: dict[object, int] = {}

    def fresh(self) -> int:
        self.registers += 1
        return self.registers - 1

    def constant(self, series: Floats | float) -> int:
        row = np.broadcast_to(series, self._given["period"].shape).astype(float)
        if row.tobytes() not in self._seen:
            self._seen[row.tobytes()] = self.own_constant(row)
        return self._seen[row.tobytes()]

    def own_constant(self, series: Floats) -> int:
        """One that nothing shares, so that it may be overwritten later."""
        self.constants.append(series)
        return -len(self.constants)

    def emit(self, operation: int, result: int, a: int, b: int, c: int = 0) -> None:
        self._lines.append((operation, result, a, b, c))

    def apply(self, operation: int, a: int, b: int | None = None, c: int = 0) -> int:
        line = (operation, a, a if b is None else b, c)
        if line not in self._seen:
            self._seen[line] = self.fresh()
            self.emit(operation, self._seen[line], *line[1:])
        return self._seen[line]

    def placed(self, register: int) -> int:
        """A register's final number, once nothing more will be added."""
        return register if register >= 0 else self.registers - register - 1

    def lines(self) -> list[list[int]]:
        return [[self.placed(part) for part in line] for line in self._lines]

    def expression(self, node: Node, lookup: Callable[[str], int]) -> int:
        if all(part.name in self._given for part in walk(node) if isinstance(part, Name)):
            return self.constant(numbers(evaluate(node, self._given)))
        if isinstance(node, Name):
            return lookup(node.name)
        if isinstance(node, Curve):
            operand, first = self.expression(node.operand, lookup), len(self.points)
            self.points += zip(node.xs, node.ys, strict=True)
            return self.apply(op.CURVE, operand, first, len(self.points))
        assert isinstance(node, Apply)
        return self._operator(node.operator, [self.expression(one, lookup) for one in node.operands])

    def _operator(self, name: str, operands: list[int]) -> int:
        if name in _DIRECT:
            return self.apply(_DIRECT[name], *operands)
        if name in _MIRRORED:
            return self.apply(_MIRRORED[name], *operands[::-1])
        if name in MATCHES:
            tests = [self.apply(op.EQUAL, operands[0], option) for option in operands[1:]]
            return reduce(lambda a, b: self.apply(op.MAXIMUM, a, b), tests)
        zero = self.constant(0.0)
        if name == "abs":
            return self.apply(op.MAXIMUM, operands[0], self.apply(op.SUBTRACT, zero, operands[0]))
        false = [self.apply(op.EQUAL, operand, zero) for operand in operands]
        if name == "not":
            return false[0]
        return self.apply(op.EQUAL, self.apply({"and": op.MAXIMUM, "or": op.MINIMUM}[name], *false), zero)
