"""The model's names over a mine's joined rows, with what is missing, filled or unreadable in each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from supply_chain.arrays import Flags, Ints
from supply_chain.blocks.definitions import Definitions
from supply_chain.blocks.keys import Keyed
from supply_chain.blocks.layer import Layer
from supply_chain.expressions.over_columns import Column, Labels, evaluate, filled, labels, numbers, spread
from supply_chain.expressions.tree import Expression, Name, by_key, fold_case
from supply_chain.model.periods import accepted, is_date, period_numbers
from supply_chain.model.units import Unit, unit_named
from supply_chain.tables.columns import labels_of, more
from supply_chain.tables.numerals import is_cell_error


@dataclass(frozen=True)
class Value:
    column: Column
    gaps: dict[str, Flags] = field(default_factory=dict)  # by the file's column: missing, and not filled

    @property
    def missing(self) -> Flags | None:
        return np.logical_or.reduce(list(self.gaps.values())) if self.gaps else None


class Values:
    def __init__(
        self, table: Keyed, definitions: Definitions, holders: Mapping[str, tuple[Layer, bool]]
    ) -> None:
        """`holders` has, for each of the files' columns, its layer and whether it holds numbers."""
        self.table, self._definitions, self._holders = table, definitions, holders
        settings = definitions.settings
        self._fills = by_key(settings.fill)
        self._cells: dict[str, Value] = {}
        self._named: dict[str, Value] = {}
        self._filled: dict[str, Flags] = {}
        self._per_cent: dict[str, Flags] = {}  # by the file's column: the cells with that sign
        self.unreadable: dict[str, Flags] = {}

    def of(self, name: str) -> Value:
        """By the model's name."""
        if name not in self._named:
            self._named[name] = self._derived(name)
        return self._named[name]

    def test(self, formula: Expression) -> Value:
        return self._combined(formula, {name: self.of(name) for name in formula.names})

    def read_by(self, formula: Expression) -> set[str]:
        """The files' columns behind a formula over the model's names."""
        return {column for name in formula.names for column in self._definitions.sources(name, False)}

    def _derived(self, name: str) -> Value:
        table, definitions = self.table, self._definitions
        if name == "block_id":
            exact = table.ids.dtype.is_integer() and not (table.ids.abs() > 2**53).any()
            return Value(table.ids.cast(float).to_numpy() if exact else labels_of(table.ids))
        if name == "sim":
            return Value(Labels(table.simulation, table.simulations or ("1",)))
        if name in definitions.parameters:
            series = np.array(definitions.parameters[name])
            return Value(series[self._period_indices()] if series.ndim else series)
        if name == "period" and definitions.names_periods and (column := definitions.period_column):
            return self._fill(name, self._periods_in(column))
        formula = definitions.formula_of(name)
        inner = {
            one: self.cell(one) if definitions.scope_of(one, name) == "file" else self.of(one)
            for one in formula.names
        }
        value = self._combined(formula, inner)
        if self.is_converted(name):
            written = numbers(value.column)
            value = Value(np.where(self._per_cent[formula.names[0]], written / 100, written), value.gaps)
        return self._fill(name, value)

    def is_converted(self, name: str) -> bool:
        """Whether one of the model's names is a fraction, taken straight from cells such as 40%."""
        units = by_key(self._definitions.model.grades)
        root = self._definitions.formula_of(name).root
        is_fraction = fold_case(units.get(name, name)) == "fraction"
        return is_fraction and isinstance(root, Name) and root.name in self._per_cent

    def unit_of(self, name: str) -> Unit | None:
        """What one of the files' columns is stated to be in: by its cells, or else above them."""
        return unit_named("%") if name in self._per_cent else self._holders[name][0].unit_of(name)

    def default_of(self, name: str) -> float | None:
        return self._holders[name][0].default_of(name)

    def heading_of(self, name: str) -> str:
        return self._holders[name][0].heading_of(name)

    @property
    def number_columns(self) -> list[str]:
        """The files' columns that have been read as numbers."""
        return [name for name in self._cells if self._holders[name][1]]

    def _periods_in(self, name: str) -> Value:
        cell, model = self.cell(name), self._definitions.model
        if not (
            isinstance(cell.column, Labels)
            or model.labels
            or np.nanmax(cell.column, initial=0) > model.periods
        ):
            return cell
        column = labels(cell.column)
        periods = period_numbers(model, column.words, self._holders[name][0].source)[column.indices]
        odd = np.isnan(periods) if cell.missing is None else np.isnan(periods) & ~cell.missing
        if odd.any():
            self.unreadable[name] = odd
        return Value(periods, cell.gaps)

    def cure_for_text(self, name: str, cell: str) -> str:
        """For one of the files' columns, which holds that text where a number belongs."""
        model = self._definitions.model
        if is_cell_error(cell.strip("'")):
            return "It is a spreadsheet's error: correct the formula in that cell, and save the file again."
        if name != self._definitions.period_column:
            return "Correct it. If it means no value, list it under missing, and set a fill."
        if not model.edges and is_date(cell.strip("'")):
            return "To give periods as dates, add a [calendar] with start and days, or starts and end."
        others = accepted(model) or ", or one of the labels that you list in [calendar]"
        return f"A period is a number from 1 to {model.periods}{others}. If it means not mined, list it under missing."

    def _period_indices(self) -> Ints:
        period = np.nan_to_num(numbers(self.of("period").column))
        return np.clip(period, 1, self._definitions.model.periods).astype(np.int32) - 1

    def _combined(self, formula: Expression, inner: Mapping[str, Value]) -> Value:
        column = evaluate(formula.root, {name: value.column for name, value in inner.items()})
        gaps = {name: flags for value in inner.values() for name, flags in value.gaps.items()}
        return Value(spread(column, self.table.length), gaps)

    def cell(self, name: str) -> Value:
        """By the name of one of the files' columns."""
        if name not in self._cells:
            layer, numeric = self._holders[name]
            typed = layer.typed(name, numeric).taken(self.table.rows[layer])
            if typed.unreadable is not None:
                self.unreadable[name] = typed.unreadable
            if typed.per_cent is not None:
                self._per_cent[name] = typed.per_cent
            gaps = {} if typed.missing is None else {name: typed.missing}
            self._cells[name] = self._fill(name, Value(typed.values, gaps))
        return self._cells[name]

    def _fill(self, name: str, value: Value) -> Value:
        if name not in self._fills or (missing := value.missing) is None:
            return value
        self._filled[name] = missing | self._filled.get(name, False)
        return Value(filled(value.column, missing, self._fills[name]))

    def fills_in(self, rows: Flags) -> Iterator[str]:
        for name, flags in self._filled.items():
            if count := int((flags & rows).sum()):
                value = self._fills[name]
                yield f"filled {count:,} missing value(s) of {name} with {value!r}."

    def cell_at(self, name: str, row: int) -> tuple[str, str]:
        """Where one of the files' cells stands, and what it holds."""
        return self.table.locate(row, self._holders[name][0], name)

    def told(self, name: str, flags: Flags) -> str:
        """The first flagged row's position in its file and value of one of the model's names, and how many follow."""
        row = int(flags.argmax())
        column = self.of(name).column
        value = (
            repr(column.words[column.indices[row]]) if isinstance(column, Labels) else f"{column[row]:.12g}"
        )
        sources = [one for one in self._definitions.sources(name, False) if one in self._holders]
        where = self.cell_at(sources[0], row)[0] if sources else self.table.locate(row)[0]
        if name in self._definitions.formulas:
            name = f"{name} = {self._definitions.formulas[name].text[:80]}"
        return f"{where}: {name} is {value}{more(int(flags.sum()))}"
