"""The top level of a model file, and what follows from it directly."""

import math
from functools import cached_property
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PrivateAttr

from supply_chain.arrays import Flags, Floats
from supply_chain.expressions.tree import Expression, Name, fold_case
from supply_chain.model.calendar import Calendar
from supply_chain.model.fields import Rate, Section, Series, unit_range
from supply_chain.model.location import Location
from supply_chain.model.mine import Material, Mine

MAX_PERIODS = 2_000
MAX_LOCATIONS = 500
EMPTY_TONNES = 1e-6


class Model(Section):
    """A mining complex, as its model file describes it. `load_model` makes one; docs/model-file.md has every key.

    Attributes:
        name: What reports call it.
        periods: How many the schedule has. Users count them from 1, and arrays from 0.
        discount: The rate per period. Period t's money is divided by (1 + discount) ** t.
        grades: Each grade's unit, by name. Grades mix as means weighted by tonnes.
        amounts: The names of the quantities that add up, such as hours of milling.
        parameters: Numbers that formulas may use, by name: one for all periods, or one for each.
        calendar: When the periods fall, so that the service knows the current one. None if not given.
        mines: Each mine's files and materials, by name.
        locations: Each dump, stockpile and plant, by name.
    """

    name: str = ""
    periods: Annotated[int, Field(ge=1, le=MAX_PERIODS)] = 0
    discount: Rate = 0.0
    grades: dict[str, str] = Field(default_factory=dict)
    amounts: list[str] = Field(default_factory=list)
    parameters: dict[str, Series] = Field(default_factory=dict)
    calendar: Calendar | None = None
    mines: dict[str, Mine] = Field(default_factory=dict)
    locations: dict[str, Location] = Field(default_factory=dict)

    _text: str = PrivateAttr("")
    _path: Path = PrivateAttr(Path("model.toml"))

    def read_from(self, text: str, path: Path) -> Self:
        self._text, self._path = text, path
        return self

    @property
    def text(self) -> str:
        """The model file as written."""
        return self._text

    @property
    def path(self) -> Path:
        """Where it was read. The mines' files are relative to its folder."""
        return self._path

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        """The quantity axis of every array. There a grade is held as grade x tonnes, which adds up."""
        return ("tonnes", *self.grades, *self.amounts)

    def range_of(self, name: str) -> tuple[float, float]:
        """What a block's value may be, by folded name."""
        for grade, unit in self.grades.items():
            if fold_case(grade) == name:
                return unit_range(unit)
        return (0.0 if name == "tonnes" else -math.inf, math.inf)

    def known_everywhere(self) -> dict[str, Floats]:
        """`period` and the parameters, by folded name: [period]."""
        series = {
            fold_case(name): np.full(self.periods, value, float) for name, value in self.parameters.items()
        }
        return {**series, "period": np.arange(1.0, self.periods + 1)}

    def series(self, bound: float | str) -> Floats:
        """[period]: a number, or the parameter that it names."""
        if isinstance(bound, str):
            return self.known_everywhere()[fold_case(bound)]
        return np.full(self.periods, bound, float)

    def features_of(self, material: Material) -> list[Expression]:
        """What its blocks are clustered on. Without a choice of destination, nothing."""
        if len(material.to) < 2:
            return []
        if material.features is None:
            return [Expression(grade, Name(fold_case(grade))) for grade in self.grades]
        return material.features

    def inputs_of(self, mine: str) -> dict[str, bool]:
        """What a mine's rules and features read of a block, by folded name; true if it must be a number."""
        quantities, given = set(map(fold_case, self.quantities)), self.known_everywhere()
        inputs: dict[str, bool] = {}
        for material in self.mines[mine].materials:
            for expression in filter(None, [material.when, *self.features_of(material)]):
                numeric = expression.number_names() | quantities
                for name in expression.names:
                    if name not in given:
                        inputs[name] = inputs.get(name, False) or name in numeric
        return inputs

    def candidates(self, to: list[str], lag: int = 0) -> Flags:
        """[destination, period]: whether it is open when what is sent in that period arrives."""
        flags = np.zeros((len(to), self.periods), bool)
        for row, name in zip(flags, to, strict=True):
            later = self.locations[name].open.flags(self.periods)[lag:]
            row[: len(later)] = later
        return flags

    def upstream_first(self) -> list[str]:
        """The locations, each before those that it sends to."""
        sends = {name: location.destinations for name, location in self.locations.items()}
        return list(TopologicalSorter(sends).static_order())[::-1]

    def discounts(self, rate: float | None = None) -> Floats:
        """[period]: what money is multiplied by, at `rate` or else the model's own."""
        return (1.0 + (self.discount if rate is None else rate)) ** -np.arange(1.0, self.periods + 1)
