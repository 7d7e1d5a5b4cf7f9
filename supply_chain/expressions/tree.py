"""The checked tree of an expression, and how its names and codes compare."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

Item = TypeVar("Item")

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")

# `in` compares its first operand with each of the others. `is_id` does so as written, for block ids.
MATCHES = ("in", "is_id")


def fold_case(text: str) -> str:
    """The form in which names and text compare: no letter case, no surrounding spaces."""
    return unicodedata.normalize("NFC", text.strip().casefold())


def by_key(named: Mapping[str, Item]) -> dict[str, Item]:
    """The same, by folded names."""
    return {fold_case(name): item for name, item in named.items()}


def code(text: str) -> str | float:
    """The form in which codes compare, so that 10, 10.0 and '10' are one."""
    folded = fold_case(text)
    return float(folded) if _NUMBER.fullmatch(folded) else folded


def written(value: str | float) -> str:
    """A value as a block id: text as it stands, and a whole number without its decimal point."""
    if isinstance(value, str):
        return value.strip()
    return str(int(value)) if float(value).is_integer() else str(value)


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Text:
    value: str


@dataclass(frozen=True)
class Name:
    name: str  # folded


@dataclass(frozen=True)
class Apply:
    operator: str
    operands: tuple["Node", ...]


@dataclass(frozen=True)
class Curve:
    operand: "Node"
    xs: tuple[float, ...]  # strictly rising
    ys: tuple[float, ...]


Node = Number | Text | Name | Apply | Curve


def children(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Apply):
        return node.operands
    return (node.operand,) if isinstance(node, Curve) else ()


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in children(node):
        yield from walk(child)


def _names_read_as_numbers(node: Node, as_number: bool) -> Iterator[str]:
    if isinstance(node, Name) and as_number:
        yield node.name
    operator = node.operator if isinstance(node, Apply) else ""
    for index, child in enumerate(children(node)):
        passed_on = operator == "where" and index > 0
        yield from _names_read_as_numbers(child, as_number if passed_on else operator not in MATCHES)


@dataclass(frozen=True)
class Expression:
    text: str
    root: Node

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The folded names that it reads, in order of appearance."""
        return tuple(dict.fromkeys(node.name for node in walk(self.root) if isinstance(node, Name)))

    def number_names(self, gives_number: bool = True) -> frozenset[str]:
        """The names that must hold numbers. The others are only matched or passed on, and may be text."""
        return frozenset(_names_read_as_numbers(self.root, gives_number))
