"""A table that has been found in a file, and then its cells."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from supply_chain.arrays import Ints
from supply_chain.errors import DataError
from supply_chain.expressions.tree import fold_case
from supply_chain.model.units import Unit, unit_named

SIM = "{sim}"


def sim_pattern(template: str) -> re.Pattern[str]:
    """Matches a name or a path that holds {sim}, and captures the simulation."""
    first, *rest = map(re.escape, template.split(SIM))
    return re.compile(first + "(.+?)" + r"\1".join(rest), re.IGNORECASE)


def loose(name: str) -> str:
    """The form in which `Block ID` is `block_id`."""
    return re.sub(r"[\s_]+", "_", fold_case(name))


def without_unit(name: str) -> str:
    """`Cu (%)` and `Cu %` are Cu. Brackets that hold anything but a unit stay."""
    if not name.rstrip().endswith((")", "]", "%")) and "/" not in name:
        return name
    found = re.fullmatch(r"(.{1,100}?)\s*([(\[][^()\[\]]+[)\]]|%|\s\S+/\S+)", name.strip())
    return found[1] if found and unit_named(found[2]) else name


@dataclass(frozen=True)
class Sought:
    """What the model expects in a table. It tells the header from a title, and one code page from another."""

    names: frozenset[str] = frozenset()  # folded; they may hold {sim}
    words: tuple[str, ...] = ()  # quoted text
    vital: frozenset[str] = frozenset()  # the names that tell its sheet from the others in a workbook
    keys: frozenset[str] = frozenset()  # as `loose` gives them: what names single rows, and so no summary has

    @cached_property
    def _forms(self) -> tuple[set[str], list[re.Pattern[str]]]:
        return set(map(loose, self.names)), [sim_pattern(name) for name in self.names if SIM in name]

    def found_in(self, cells: Iterable[str]) -> int:
        plain, patterns = self._forms
        cells = set(cells)
        folded = set(map(fold_case, cells))
        wide = sum(any(map(pattern.fullmatch, folded)) for pattern in patterns)
        forms = {form if (form := loose(name)) in plain else loose(without_unit(name)) for name in cells}
        return len(plain & forms) + wide


@dataclass(frozen=True)
class RawColumns:
    """The chosen columns of a table, each named by its index in the header."""

    frame: pl.DataFrame
    lines: Ints | range  # [row], as an editor counts them
    notes: Sequence[str] = ()
    # The column in which a row has its name, in a table that people may have added to.
    first: int | None = None
    headers: Sequence[int] = ()  # the lines on which the header is repeated


@dataclass(frozen=True)
class Outline:
    """What is known of a table before its cells are read."""

    source: str  # how messages name it
    names: Sequence[str]
    # Reads the columns at these indices. One marked true holds numbers; the others stay as written.
    read: Callable[[Mapping[int, bool]], RawColumns]
    unit: str = "line"
    notes: Sequence[str] = ()
    marks: set[str] = field(default_factory=set)  # the decimal marks that its first rows show
    declared_mark: str | None = None
    usual_mark: str | None = "."  # where nothing shows which it is
    grid_rows: int | None = None  # GSLIB's nx * ny * nz
    grid_simulations: int | None = None
    # By index, what the rows above the data state: the unit, and the value of a block that was not estimated.
    units: Mapping[int, Unit] = field(default_factory=dict)
    defaults: Mapping[int, str] = field(default_factory=dict)

    @cached_property
    def _indices(self) -> dict[str, list[int]]:
        indices: dict[str, list[int]] = {}
        for form in (fold_case, lambda name: f" {loose(name)}"):
            for index, name in enumerate(self.names):
                indices.setdefault(form(name), []).append(index)
        return indices

    def holds(self, name: str) -> bool:
        return f" {loose(name)}" in self._indices

    def index_of(self, name: str) -> int:
        first, *others = self._indices.get(name) or self._indices[f" {loose(name)}"]
        if others:
            raise DataError(
                f"{self.source} has the column {self.names[first]!r} twice, as columns {first + 1} and "
                f"{others[0] + 1}. Rename or remove the one that is not meant."
            )
        return first
