"""The top level of a model file, and what follows from it directly."""

# ruff: noqa: RUF012 (pydantic copies a default for each instance, but ruff cannot see that a Section is pydantic's)

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import cached_property
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Annotated, Self, TypeVar

import numpy as np
from pydantic import Field, PrivateAttr

from supply_chain.arrays import Flags, Floats
from supply_chain.expressions.over_columns import evaluate, numbers
from supply_chain.expressions.tree import Expression, Name, Node, Number, by_key, fold_case
from supply_chain.model.calendar import Calendar
from supply_chain.model.capacity import Capacity
from supply_chain.model.fields import Rate, Section, Series, unit_range
from supply_chain.model.location import STOCKPILE_FLOWS, UNLIMITED, Location, Output, Site, Supply
from supply_chain.model.mine import Material, Mine
from supply_chain.model.units import is_never_negative

MAX_PERIODS = 2_000
MAX_LOCATIONS = 500
EMPTY_TONNES = 1e-6
Value = TypeVar("Value")

_YEAR = timedelta(days=365.25)


class Model(Section):
    """A mining complex, as its model file describes it. `load_model` makes one; docs/model-file.md has every key.

    Attributes:
        name: What reports call it.
        periods: How many the schedule has. Users count them from 1, and arrays from 0.
        discount: The rate per period. Period t's money is divided by (1 + discount) ** t.
        discount_per_year: The yearly rate, if it is given in place of `discount`, which is then 0.
        grades: Each grade's unit, by name. Grades mix as means weighted by tonnes.
        amounts: The names of the quantities that add up, such as hours of milling.
        parameters: Numbers that formulas may use, by name: one for all periods, or one for each.
        calendar: When the periods fall, so that the service knows the current one. None if not given.
        mines: Each mine's files and materials, by name.
        locations: Each dump, stockpile and plant, by name.
        supplies: What may be bought from outside, by name.
        site: The properties, value and targets that span locations.
    """

    name: str = ""
    periods: Annotated[int, Field(ge=1, le=MAX_PERIODS)] = 0
    discount: Rate = 0.0
    discount_per_year: Rate | None = None
    grades: dict[str, str] = {}
    amounts: list[str] = []
    parameters: dict[str, Series] = {}
    calendar: Calendar | None = None
    mines: dict[str, Mine] = {}
    locations: dict[str, Location] = {}
    supplies: dict[str, Supply] = {}
    site: Site = Site()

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

    @cached_property
    def quantity_keys(self) -> tuple[str, ...]:
        """A *key* is a name in the form in which names compare. These are in the order of `quantities`."""
        return tuple(map(fold_case, self.quantities))

    @cached_property
    def grade_keys(self) -> tuple[str, ...]:
        return self.quantity_keys[1 : 1 + len(self.grades)]

    @cached_property
    def key_of(self) -> dict[str, str]:
        """By each name that the model gives to a thing of its own."""
        names = [*self.quantities, *self.parameters, *self.mines, *self.locations, *self.supplies]
        for location in self.locations.values():
            names += [*location.outputs, *location.properties, *location.targets]
        names += [*STOCKPILE_FLOWS, *self.site.properties, *self.site.targets]
        return {name: fold_case(name) for name in names}

    @cached_property
    def name_of(self) -> dict[str, str]:
        """By each quantity's key."""
        return dict(zip(self.quantity_keys, self.quantities, strict=True))

    @cached_property
    def location_index(self) -> dict[str, int]:
        """By name, each one's place on the location axis of every array."""
        return {name: index for index, name in enumerate(self.locations)}

    @cached_property
    def capacities(self) -> dict[str, list[Capacity]]:
        """By location: its capacities, and then its life capacities."""
        return {
            name: [
                Capacity.of(name, own, self.series(size), over_life, self.quantity_keys)
                for over_life, sizes in ((False, location.capacity), (True, location.life_capacity))
                for own, size in sizes.items()
            ]
            for name, location in self.locations.items()
        }

    @cached_property
    def materials(self) -> list[Material]:
        """Of all mines, in order."""
        return [material for mine in self.mines.values() for material in mine.materials]

    @cached_property
    def most_options(self) -> int:
        """The longest `to` of any material, which is the length of every option axis."""
        return max(len(one.to) for one in self.materials)

    @cached_property
    def block_costs(self) -> tuple[Expression, ...]:
        """The materials' distinct route costs that read a block's own values."""
        return tuple(dict.fromkeys(cost for one in self.materials for cost in self.block_costs_of(one)))

    @cached_property
    def site_names(self) -> dict[str, tuple[str, str]]:
        """By each folded name that the site may read, such as `mill.tonnes`: whose it is, and its own name."""
        pairs = [(name, "tonnes") for name in self.supplies]
        for name, location in self.locations.items():
            flows = STOCKPILE_FLOWS if location.stockpile else ()
            pairs += [(name, own) for own in (*self.quantities, *flows, *location.properties)]
        return {f"{self.key_of[name]}.{self.key_of[own]}": (name, self.key_of[own]) for name, own in pairs}

    @cached_property
    def edges(self) -> list[datetime]:
        """When each period starts, and then when the last one ends. Empty if the periods have no dates."""
        return self.calendar.edges(self.periods) if self.calendar else []

    @property
    def labels(self) -> list[str]:
        """The periods' names. Empty if they have none."""
        return (self.calendar and self.calendar.labels) or []

    @property
    def has_current_rule(self) -> bool:
        """Whether every mine says where the site sends its blocks today."""
        return all(mine.current for mine in self.mines.values())

    @property
    def has_whole_parameters(self) -> bool:
        """Whether each list has a number for every period. Only a model that is being checked may not."""
        lists = [one for one in self.parameters.values() if isinstance(one, list)]
        return all(len(one) == self.periods for one in lists)

    def period_at(self, moment: datetime) -> int | None:
        """None outside the calendar. A period holds its start and not its end."""
        period = bisect_right(self.edges, moment)
        return period if 1 <= period <= self.periods else None

    def range_of(self, name: str) -> tuple[float, float]:
        """What a block's value may be, by folded name."""
        if name in self.grade_keys:
            return unit_range(self.unit_of(name))
        return (0.0 if name == "tonnes" else -math.inf, math.inf)

    def range_of_assay(self, name: str) -> tuple[float, float]:
        """As `range_of`, but no share of the mass is negative, in any unit. A model file's own values may be."""
        low, high = self.range_of(name)
        return (0.0 if is_never_negative(self.unit_of(name)) else low), high

    def unit_of(self, key: str) -> str:
        """A grade's, as written. Anything else has none."""
        return dict(zip(self.grade_keys, self.grades.values(), strict=True)).get(key, "")

    def known_everywhere(self) -> dict[str, Floats]:
        """`period` and the parameters, by folded name: [period]."""
        series = {
            self.key_of[name]: np.full(self.periods, value, float) for name, value in self.parameters.items()
        }
        return {**series, "period": np.arange(1.0, self.periods + 1)}

    def series(self, given: float | str | Expression) -> Floats:
        """[period]: a number, the parameter that it names, or an expression over the parameters."""
        if isinstance(given, str):
            return self.known_everywhere()[fold_case(given)]
        if isinstance(given, Expression):
            return np.full(self.periods, numbers(evaluate(given.root, self.known_everywhere())), float)
        return np.full(self.periods, given, float)

    def locations_of(self, material: Material) -> list[int]:
        """[option]: the index of each of its destinations."""
        return [self.location_index[name] for name in material.to]

    def reads_blocks(self, cost: Expression) -> bool:
        return not set(cost.names) <= {"period", *by_key(self.parameters)}

    def block_costs_of(self, material: Material) -> list[Expression]:
        return list(dict.fromkeys(filter(self.reads_blocks, material.route_cost.values())))

    def features_of(self, material: Material) -> list[Expression]:
        """What its blocks are clustered on. Without a choice of destination, nothing."""
        if len(material.to) < 2:
            return []
        if material.features is None:
            costs = [one for one in self.block_costs_of(material) if not set(one.names) <= self._graded]
            return [*(Expression(grade, Name(self.key_of[grade])) for grade in self.grades), *costs]
        return material.features

    def inputs_of(self, mine: str) -> dict[str, bool]:
        """What a mine's rules and features read of a block, by folded name; true if it must be a number."""
        materials = self.mines[mine].materials
        return self._read_by(one for own in materials for one in (own.when, *self.features_of(own)) if one)

    def needed_of(self, mine: str, current: bool = False) -> dict[str, bool]:
        """The same, with its quantities and what its route costs read: all that it takes to value a block.

        With `current`, also what the site's present rule reads.
        """
        others = [one for own in self.mines[mine].materials for one in self.block_costs_of(own)]
        others += [entry.when for entry in self.mines[mine].current if current and entry.when]
        needed = dict.fromkeys(self.quantity_keys, True) | self.inputs_of(mine)
        read = self._read_by(others)
        return needed | {name: numeric or needed.get(name, False) for name, numeric in read.items()}

    def _read_by(self, expressions: Iterable[Expression]) -> dict[str, bool]:
        quantities, given = set(self.quantity_keys), self.known_everywhere()
        inputs: dict[str, bool] = {}
        for expression in expressions:
            numeric = expression.number_names() | quantities
            for name in expression.names:
                if name not in given:
                    inputs[name] = inputs.get(name, False) or name in numeric
        return inputs

    @property
    def _graded(self) -> set[str]:
        """The names that say nothing of a block beyond its grades."""
        return {"period", *self.grade_keys, *by_key(self.parameters)}

    def tonne_of(self, supply: str) -> Floats:
        """[quantity]: what one tonne of a supply holds."""
        values = by_key(self.supplies[supply].values)
        return np.array([1.0, *(values.get(key, 0.0) for key in self.quantity_keys[1:])])

    def made_by(
        self,
        output: Output,
        running: Value,
        value: Callable[[Node], Value],
        times: Callable[[Value, Value], Value],
    ) -> list[Value]:
        """[quantity]: what a plant's output holds. A grade that it does not name is the feed's, and an amount 0.

        Args:
            output: One of a location's.
            running: 1 while the plant is open. A closed one makes nothing, whatever its formulas say.
            value: Works a formula out for the plant's feed: as a number, an array or a register of the chain.
            times: Multiplies two of those.
        """
        made = {key: value(formula.root) for key, formula in by_key(output.formulas).items()}
        content = [times(made["tonnes"], running)]
        for key in self.quantity_keys[1:]:
            is_grade = key in self.grade_keys
            own = made[key] if key in made else value(Name(key) if is_grade else Number(0.0))
            content.append(times(content[0] if is_grade else running, own))
        return content

    def on_offer(self, supply: str) -> Floats:
        """[period]: the most tonnes of a supply that can be bought."""
        most = self.supplies[supply].max
        return self.series(UNLIMITED if most is None else most)

    def counted_periods(self, name: str) -> Flags:
        """[period]: whether the location runs, so that its value and targets count."""
        location = self.locations[name]
        return location.open.flags(self.periods) | location.stockpile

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
        """[period]: what money is multiplied by, at `rate` a period or else the model's own."""
        if rate is None and self.discount_per_year is not None:
            years = np.array([(end - self.edges[0]) / _YEAR for end in self.edges[1:]])
            return np.asarray((1.0 + self.discount_per_year) ** -years)
        return (1.0 + (self.discount if rate is None else rate)) ** -np.arange(1.0, self.periods + 1)
