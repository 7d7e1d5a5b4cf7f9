"""The sections that describe the chain: `[locations.NAME]`, `[supplies.NAME]` and `[site]`."""

# ruff: noqa: RUF012 (pydantic copies a default for each instance, but ruff cannot see that a Section is pydantic's)

from graphlib import TopologicalSorter
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator

from supply_chain.arrays import Flags
from supply_chain.expressions.tree import Expression, by_key
from supply_chain.model.fields import Count, Formula, NumberOrText, Rate, Section, is_number

STOCKPILE_FLOWS = ("received", "sent", "closing")
Price = Annotated[float, Field(ge=0)]
# The tonnes on offer in a period, where there is no `max`: more than any plant takes in a year.
UNLIMITED = 1e10
SITE = "site"  # where a result names the location of a target, this stands for the site's


class OpenPeriods(Section):
    first: Count = 1
    last: Count | None = None
    every: Count = 1
    only: list[int] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, value: Any) -> Any:
        return {"only": value} if isinstance(value, list) else value

    def flags(self, periods: int) -> Flags:
        """[period]"""
        chosen = range(self.first, min(self.last or periods, periods) + 1, self.every)
        return np.isin(np.arange(1, periods + 1), chosen if self.only is None else self.only)


class Penalty(Section):
    under: Price | None = None
    over: Price | None = None


class Target(Section):
    min: NumberOrText | None = None
    max: NumberOrText | None = None
    penalty: Penalty = Penalty()
    exponent: Annotated[float, Field(gt=0, le=10)] = 1.0
    discount: Rate = 0.0

    @field_validator("penalty", mode="before")
    @classmethod
    def _both_ways(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        if not is_number(value) or value < 0:
            raise ValueError("should be a number of 0 or more, or { under = .., over = .. }")
        return {"under": value, "over": value}


class Output(Section):
    """Every key beside these two is an expression for tonnes, a grade or an amount."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Formula]

    to: list[str] = []
    route_cost: dict[str, Formula] = {}

    @property
    def formulas(self) -> dict[str, Formula]:
        return self.__pydantic_extra__


class Location(Section):
    open: OpenPeriods = OpenPeriods()
    stockpile: bool = False
    opening: dict[str, float] = {}
    to: list[str] = []
    lag: Annotated[int, Field(ge=0, le=10_000)] = 0
    route_cost: dict[str, Formula] = {}
    properties: dict[str, Formula] = {}
    outputs: dict[str, Output] = {}
    value: Formula | None = None
    discount: Rate | None = None
    targets: dict[str, Target] = {}
    capacity: dict[str, NumberOrText] = {}
    life_capacity: dict[str, NumberOrText] = {}

    @property
    def senders(self) -> dict[str, "Location | Output"]:
        """What has a `to` here, by output name. The location itself is the output with no name."""
        return dict(self.outputs) or {"": self}

    @property
    def destinations(self) -> list[str]:
        return list(dict.fromkeys(name for sender in self.senders.values() for name in sender.to))


class Supply(Section):
    values: dict[str, float] = {}
    price: Formula | None = None
    to: list[str] = []
    lag: Annotated[int, Field(ge=0, le=10_000)] = 0
    max: NumberOrText | None = None


class Site(Section):
    properties: dict[str, Formula] = {}
    value: Formula | None = None
    targets: dict[str, Target] = {}


def properties_in_order(account: Location | Site) -> dict[str, Expression]:
    """By folded name, each after those that it reads."""
    formulas = by_key(account.properties)
    order = TopologicalSorter({key: formula.names for key, formula in formulas.items()}).static_order()
    return {key: formulas[key] for key in order if key in formulas}
