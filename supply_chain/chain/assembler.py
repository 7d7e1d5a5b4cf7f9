"""Turn expressions into instructions, sharing what repeats and working out what is constant."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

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
}
_ORDERS = {"<": op.LESS, "<=": op.AT_MOST}
_MIRRORED = {">": op.LESS, ">=": op.AT_MOST}


class Switch(NamedTuple):
    """Registers: see `Switches`."""

    outcome: int
    gap: int
    side: int


class Assembler:
    """Constants are numbered from -1 downward while the other registers are still being counted."""

    def __init__(self, given: dict[str, Floats], registers: int) -> None:
        self.registers = registers
        self.constants: list[Floats] = []  # [period] each
        self.points: list[tuple[float, float]] = []
        self.switches: list[Switch] = []
        self.blends: dict[int, int] = {}  # for each register that grades alone decide, that of their tonnes
        self._roots: dict[int, frozenset[int]] = {}
        self._truths: set[int] = set()  # the registers that hold only 0 or 1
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

    def own_constant(self, series: Floats | float) -> int:
        """One that nothing shares, so that it may be overwritten later."""
        self.constants.append(np.broadcast_to(series, self._given["period"].shape).astype(float))
        return -len(self.constants)

    def emit(self, operation: int, result: int, a: int, b: int, c: int = 0) -> None:
        self._lines.append((operation, result, a, b, c))

    def apply(self, operation: int, a: int, b: int | None = None, c: int = 0) -> int:
        line = (operation, a, a if b is None else b, c)
        if line not in self._seen:
            self._seen[line] = self.fresh()
            self.emit(operation, self._seen[line], *line[1:])
            self._trace_back(self._seen[line], line)
        return self._seen[line]

    def roots(self, register: int) -> frozenset[int]:
        """The held quantities and the shares that it is worked out from."""
        return self._roots.get(register, frozenset([register] if register >= 0 else []))

    def _trace_back(self, result: int, line: tuple[int, int, int, int]) -> None:
        operation = line[0]
        read = line[1 : 2 if operation == op.CURVE else 4 if operation == op.WHERE else 3]
        varying = [one for one in read if one >= 0]
        self._roots[result] = frozenset().union(*map(self.roots, varying))
        if operation == op.GRADE:
            self.blends[result] = line[2]
        elif varying and all(one in self.blends for one in varying):
            self.blends[result] = self.blends[varying[0]]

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
        if name in _ORDERS:
            return self._switch(_ORDERS[name], *operands)
        if name in _MIRRORED:
            return self._switch(_MIRRORED[name], *operands[::-1])
        if name == "abs":
            return self._size(operands[0])
        if name == "where":
            return self.apply(op.WHERE, self._truth(operands[0]), *operands[1:])
        if name in MATCHES:
            result = reduce(
                partial(self.apply, op.MAXIMUM), [self._equal(operands[0], one) for one in operands[1:]]
            )
        elif name == "not":
            result = self.apply(op.SUBTRACT, self.constant(1.0), self._truth(operands[0]))
        else:
            result = self.apply({"and": op.MINIMUM, "or": op.MAXIMUM}[name], *map(self._truth, operands))
        self._truths.add(result)
        return result

    def _switch(self, operation: int, a: int, b: int) -> int:
        if (key := ("switch", operation, a, b)) not in self._seen:
            side = self.own_constant(0.0)
            self._seen[key] = outcome = self.apply(operation, a, b, side)
            self._truths.add(outcome)
            self.switches.append(Switch(outcome, self.apply(op.SUBTRACT, b, a), side))
        return self._seen[key]

    def _size(self, a: int) -> int:
        return self.apply(op.MAXIMUM, a, self.apply(op.SUBTRACT, self.constant(0.0), a))

    def _truth(self, a: int) -> int:
        """1 where it is not 0."""
        if a < 0:
            return self.constant((self.constants[-a - 1] != 0).astype(float))
        return a if a in self._truths else self._switch(op.LESS, self.constant(0.0), self._size(a))

    def _equal(self, a: int, b: int) -> int:
        if all(one < 0 or one in self._truths for one in (a, b)):
            return self.apply(op.EQUAL, a, b)
        return self._switch(op.AT_MOST, self._size(self.apply(op.SUBTRACT, a, b)), self.constant(0.0))
