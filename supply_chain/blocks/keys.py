"""Which block, and which simulation, each row of a layer belongs to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from supply_chain.arrays import Ints, all_whole
from supply_chain.blocks.definitions import Definitions
from supply_chain.blocks.layer import Layer
from supply_chain.blocks.simulations import check_count, numbered
from supply_chain.blocks.usual_names import IDS, SIMULATIONS, first_of, squashed
from supply_chain.errors import DataError
from supply_chain.expressions.over_columns import Column, Labels, evaluate, filled, spread
from supply_chain.expressions.tree import Expression, Name, by_key, fold_case
from supply_chain.tables.columns import more


@dataclass(frozen=True)
class Keyed:
    """Rows drawn from one or more layers."""

    rows: dict[Layer, Ints | None]  # [row]: the row of each layer; None where that is the same row
    length: int
    given_ids: pl.Series | None
    simulations: tuple[str, ...]  # none where nothing shows several
    simulation: Ints  # [row], an index into `simulations`

    @property
    def source(self) -> str:
        return next(iter(self.rows)).source

    @cached_property
    def positions(self) -> pl.Series:
        """[row]: its number within its simulation, from 1."""
        number = pl.int_range(1, pl.len() + 1, dtype=pl.Int64)
        frame = pl.DataFrame({"sim": self.simulation})
        return frame.select(number.over("sim") if len(self.simulations) > 1 else number).to_series()

    @property
    def ids(self) -> pl.Series:
        return self.positions if self.given_ids is None else self.given_ids

    def taken(self, rows: Ints) -> "Keyed":
        drawn: dict[Layer, Ints | None] = {
            layer: rows if own is None else own[rows] for layer, own in self.rows.items()
        }
        return replace(
            self,
            rows=drawn,
            length=len(rows),
            given_ids=self.ids.gather(rows),
            simulation=self.simulation[rows],
        )

    def locate(self, row: int, layer: Layer | None = None, name: str | None = None) -> tuple[str, str]:
        layer = next(iter(self.rows)) if layer is None else layer
        own = self.rows[layer]
        return layer.locate(row if own is None else int(own[row]), name)


class KeyReader:
    """A layer has a key if it holds what `columns` asks for, or else a column of the key's own name."""

    def __init__(self, layer: Layer, definitions: Definitions) -> None:
        self._layer, self._definitions = layer, definitions
        self.id, self.sim = self._formula("block_id"), self._formula("sim")
        self.unread_id = None if self.id else first_of(IDS, layer.names)
        self._unread_sim: str | None = None

    def _formula(self, key: str) -> Expression | None:
        formula = self._definitions.formula_of(key)
        if all(map(self._layer.holds, self._columns(formula))):
            return formula
        own = first_of([squashed(key)], self._layer.names)
        return Expression(own, Name(fold_case(own))) if own else None

    def _columns(self, formula: Expression) -> list[str]:
        return [
            name for name in formula.names if not isinstance(self._definitions.parameters.get(name), float)
        ]

    def wanted(self, read: dict[str, bool]) -> dict[str, bool]:
        """The columns to load, given those that the model reads for other ends."""
        wanted = dict(read)
        unread = [name for name in self._layer.names if fold_case(name) not in read]
        if not self.sim and (suspect := first_of(SIMULATIONS, unread)):
            self._unread_sim = suspect
            wanted[fold_case(suspect)] = False
        if self.sim:
            wanted |= dict.fromkeys(self._columns(self.sim), True)
        if self.id:
            wanted |= dict.fromkeys(self._columns(self.id), False)
        return wanted

    def keyed(self, lone_run: bool) -> Keyed:
        """With `lone_run`, rows too few for one stacked simulation are taken as they are."""
        layer = self._layer
        column = self._simulations(lone_run)
        names, indices = (
            ((), np.zeros(len(layer), np.int32)) if column is None else numbered(column, layer.source)
        )
        return Keyed({layer: None}, len(layer), self._ids(), names, indices)

    def _ids(self) -> pl.Series | None:
        if self.id is None:
            return None
        if isinstance(self.id.root, Name) and self._columns(self.id):
            return self._layer.ids(self.id.root.name)
        column = self._evaluated(self.id, "block_id")
        if isinstance(column, Labels):
            return pl.Series(column.words).gather(column.indices)
        ids = pl.Series(column)
        whole = all_whole(column) and np.abs(column).max() < 2**53
        return ids.cast(pl.Int64) if whole else ids.cast(pl.String).str.strip_suffix(".0")

    def _evaluated(self, formula: Expression, key: str) -> Column:
        definitions = self._definitions
        fills = by_key(definitions.settings.fill)
        columns: dict[str, Column] = {}
        for name in formula.names:
            if name not in self._columns(formula):
                columns[name] = np.array(definitions.parameters[name])
                continue
            typed = self._layer.typed(name, name in formula.number_names(False))
            fill = fills.get(name, fills.get(key))
            for flags in (typed.unreadable, typed.missing if fill is None else None):
                if flags is not None:
                    where, value = self._layer.locate(int(flags.argmax()), name)
                    raise DataError(
                        f"{where}: {value} gives no {key}{more(int(flags.sum()))}. "
                        f"Correct or remove the row, or set fill.{key}."
                    )
            columns[name] = typed.values
            if typed.missing is not None and fill is not None:
                columns[name] = filled(typed.values, typed.missing, fill)
        return spread(evaluate(formula.root, columns), len(self._layer))

    def _simulations(self, lone_run: bool) -> Column | None:
        layer, named = self._layer, self._layer.named_simulations()
        column = self._evaluated(self.sim, "sim") if self.sim else None
        if named and column is not None and self._varies(column):
            raise DataError(
                f"{layer.source} has simulations both by {{sim}} in a name and in its column sim. "
                "Keep one of the two, or set columns.sim = 1 to go by the names."
            )
        if column is not None and not named:
            return column
        stacked = self._stacked(lone_run)
        if named and stacked is not None and self._varies(stacked):
            raise DataError(
                f"{layer.source} has simulations both by {{sim}} in a name and stacked in its rows. "
                "Keep one of the two, or set rows_per_simulation to all of a file's rows."
            )
        if not named and stacked is None and self._unread_sim:
            self._check_unread(self._unread_sim)
        return named or stacked

    def _varies(self, column: Column) -> bool:
        """Within one file, or one simulation's columns."""
        indices = numbered(column, self._layer.source)[1]
        return any(
            run.min() != run.max() for run in np.split(indices, np.cumsum(self._layer.run_lengths)[:-1])
        )

    def _check_unread(self, name: str) -> None:
        column = self._layer.typed(fold_case(name), False).values
        values = column.indices if isinstance(column, Labels) else np.nan_to_num(column)
        if values.min() != values.max():
            raise DataError(
                f"{self._layer.source}: column {name} looks as if it numbered simulations, whose tonnes must "
                f'not be added up. If it does, set columns.sim = "`{name}`". If not, set columns.sim = 1.'
            )

    def _stacked(self, lone_run: bool) -> Column | None:
        layer = self._layer
        size = layer.settings.rows_per_simulation or layer.grid_rows
        if not size or (lone_run and len(layer) < size):
            return None
        for number, rows in enumerate(layer.run_lengths):
            if rows % size:
                where, _ = layer.locate(sum(layer.run_lengths[: number + 1]) - 1)
                raise DataError(
                    f"{where}: the file ends after {rows} rows, which is no whole number of simulations of "
                    f"{size} rows each: the last has {rows % size}. If it was cut off, export it again. "
                    "If not, set rows_per_simulation."
                )
            check_count(rows // size, layer.source)
        return np.concatenate([np.arange(rows) // size + 1.0 for rows in layer.run_lengths])
