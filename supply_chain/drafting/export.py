"""The user's file, as columns that can be judged by their words and their values."""

from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.blocks import usual_names
from supply_chain.blocks.layer import Layer
from supply_chain.drafting import vocabulary
from supply_chain.drafting.assays import BY_WORD
from supply_chain.drafting.headings import plain, words_of
from supply_chain.expressions.over_columns import Labels, labels, numbers
from supply_chain.expressions.tree import fold_case
from supply_chain.model.mine import Mine, TableFile
from supply_chain.tables.statements import unit_in
from supply_chain.tables.table import SIM, Sought

_SOUGHT = frozenset().union(
    ("block_id", *usual_names.IDS, *usual_names.SIMULATIONS, "period", "year", "month", "volume", "density"),
    vocabulary.TONNES,
    vocabulary.ROCKS,
    BY_WORD,
)


_QUANTITIES = vocabulary.TONNES.union(vocabulary.WEIGHTS, vocabulary.VOLUMES, vocabulary.GRADES, BY_WORD)


class Column:
    """One of the file's columns, or a numbered set of them under a name with {sim}."""

    def __init__(self, layer: Layer, name: str, members: list[str] | None = None) -> None:
        self._layer = layer
        self.name = name
        self.members = members or [name]
        first = fold_case(self.members[0])
        self.unit = layer.unit_of(first)  # as its name, or a row above the data, states it
        self.default = layer.default_of(first)  # what the file declares for a block with no estimate
        self.words = words_of(name.replace(SIM, " "))
        if self.unit and self.unit != unit_in(self.members[0]):
            self.words += words_of(self.unit.written)

    @property
    def quoted(self) -> str:
        """As an expression writes it."""
        keyword = fold_case(self.name) in ("and", "or", "not", "in")
        return self.name if self.name.replace(SIM, "a1").isidentifier() and not keyword else f"`{self.name}`"

    def has(self, words: Collection[str]) -> bool:
        return any(word in words for word in self.words)

    def beyond(self, *known: Collection[str]) -> list[str]:
        """Its words that are none of these, and no filler."""
        groups = (*known, vocabulary.FILLERS, vocabulary.SIMULATIONS if SIM in self.name else ())
        return [word for word in self.words if not any(word in group for group in groups)]

    @cached_property
    def _numbers(self) -> tuple[Floats, Flags]:
        typed = [self._layer.typed(fold_case(member), True) for member in self.members]
        none = np.zeros(len(self._layer), bool)
        unreadable = [none if one.unreadable is None else one.unreadable for one in typed]
        return np.array([numbers(one.values) for one in typed]), np.array(unreadable)

    @property
    def values(self) -> Floats:
        """[member, row]: NaN where there is no number."""
        return self._numbers[0]

    @cached_property
    def is_numeric(self) -> bool:
        values, unreadable = self._numbers
        return bool(np.isfinite(values).sum() > unreadable.sum())

    @property
    def has_per_cent_signs(self) -> bool:
        return self._layer.typed(fold_case(self.members[0]), True).per_cent is not None

    @cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and not (self.values % 1 > 0).any()

    @cached_property
    def usual(self) -> float:
        return usual_of(self.values)

    @cached_property
    def text(self) -> Labels:
        """The first member's cells, with an empty word for those that are missing."""
        typed = self._layer.typed(fold_case(self.members[0]), False)
        column = labels(typed.values)
        indices = column.indices
        if typed.missing is not None:
            indices = np.where(typed.missing, len(column.words), indices)
        present, indices = np.unique(indices, return_inverse=True)
        words = (*column.words, "")
        return Labels(indices, tuple(words[index] for index in present))

    @property
    def codes(self) -> list[str]:
        return [word for word in self.text.words if word]

    @property
    def stray_text(self) -> list[str]:
        """What stands among its numbers, and is none."""
        found: dict[str, None] = {}
        for member, unreadable in zip(self.members, self._numbers[1], strict=True):
            if unreadable.any():
                column = labels(self._layer.typed(fold_case(member), False).values)
                found |= dict.fromkeys(column.words[index] for index in np.unique(column.indices[unreadable]))
        return list(found)


def usual_of(values: Floats) -> float:
    """The median of the positive values, which neither air nor a null code moves far. 0 if there are none."""
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else 0.0


def _is_quantity(name: str) -> bool:
    """The readers find subtotal rows by such columns. The others stay as written, since 2027.10 may be a label."""
    return not _QUANTITIES.isdisjoint(words_of(name))


class Export:
    """Iterating gives the columns that no guess has taken yet."""

    def __init__(self, path: Path, settings: TableFile) -> None:
        self.layer = Layer(path, settings, Sought(_SOUGHT))
        folded = [fold_case(name) for name in self.layer.names]
        names = [name for name in self.layer.names if folded.count(fold_case(name)) == 1 and "`" not in name]
        self.layer.load({fold_case(name): _is_quantity(name) for name in names}, Mine().missing)
        self.rows = len(self.layer)
        self.columns = [Column(self.layer, name) for name in names]
        if {"xinc", "yinc"} <= set(folded):  # Datamine's ZINC is a block's height
            for column in self.columns:
                if fold_case(column.name) == "zinc":
                    column.words = ("z", "inc")
        axes = usual_names.coordinates_among(names)
        self.coordinates = [one for axis in axes for one in self.columns if fold_case(one.name) == axis]
        self._taken: set[Column] = set()

    def __iter__(self) -> Iterator[Column]:
        return iter([column for column in self.columns if column not in self._taken])

    def numeric(self, fits: Callable[[Column], object]) -> list[Column]:
        return [column for column in self if fits(column) and column.is_numeric]

    def named(self, usual: Collection[str]) -> Column | None:
        """The column with the earliest of these whole names."""
        by_name = {plain(column.name).replace(SIM, ""): column for column in self}
        name = usual_names.first_of(usual, list(by_name))
        return None if name is None else by_name[name]

    def take(self, *columns: Column) -> None:
        self._taken.update(columns)

    def merge(self, template: str, members: list[Column]) -> None:
        """Put one column with {sim} in the place of a numbered set."""
        merged = Column(self.layer, template, [member.name for member in members])
        self.columns[self.columns.index(members[0])] = merged
        self.columns = [column for column in self.columns if column not in members]
