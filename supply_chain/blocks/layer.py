"""One entry of `blocks` or `schedule` as a long table, however its files hold their simulations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from supply_chain.arrays import Flags, Ints
from supply_chain.blocks.simulations import files_matching, matches
from supply_chain.errors import DataError, listing
from supply_chain.expressions.over_columns import Labels, labels
from supply_chain.expressions.tree import fold_case
from supply_chain.model.mine import TableFile
from supply_chain.model.units import Unit
from supply_chain.tables.columns import Table, Typed
from supply_chain.tables.opening import outline_file, outline_frame
from supply_chain.tables.table import SIM, Outline, Sought


@dataclass(frozen=True)
class _FileRun:
    """A table's rows, read once: for the whole file, or for one simulation's columns."""

    table: Table
    indices: Mapping[str, int]
    simulation: str | None


class Layer:
    """Opening it finds its columns, and `load` reads the chosen ones."""

    def __init__(self, origin: Path | pl.DataFrame, settings: TableFile, sought: Sought) -> None:
        self.settings = settings
        self.notes: list[str] = []
        self.files: list[Path] = []
        self._runs: list[_FileRun] = []
        self._outlines: dict[str | None, Outline]
        if isinstance(origin, pl.DataFrame):
            self.source = "the data frame"
            self._outlines = {None: outline_frame(origin, self.source)}
        else:
            self.source = str(origin)
            self._outlines = {sim: outline_file(path, settings, sought) for sim, path in self._paths(origin)}
        first = next(iter(self._outlines.values()))
        self.names = list(
            dict.fromkeys(name for one in self._outlines.values() for name in one.names if name)
        )
        self.grid_rows, self.grid_simulations = first.grid_rows, first.grid_simulations
        self._held: dict[str, bool] = {}

    def _paths(self, origin: Path) -> list[tuple[str | None, Path]]:
        if SIM not in str(origin):
            self.files = [origin]
            return [(None, origin)]
        found, passed = files_matching(origin)
        if not found:
            raise DataError(
                f"No file matches {origin}, where {SIM} is a simulation's number. Check the path."
            )
        if passed:
            self.notes.append(
                f"{origin}: skipped {listing(passed)}, with no simulation's number in the name."
            )
        self.files = list(map(Path, found.values()))
        return list(zip(found, self.files, strict=True))

    def holds(self, name: str) -> bool:
        if name not in self._held:
            self._held[name] = any(
                matches(name, map(fold_case, one.names), one.source)[0] if SIM in name else one.holds(name)
                for one in self._outlines.values()
            )
        return self._held[name]

    def load(self, wanted: Mapping[str, bool], codes: Sequence[float | str]) -> None:
        """Read the columns; true marks those that hold numbers. The files' bytes are then let go."""
        self._held |= {name: self.holds(name) for name in wanted}
        for simulation in list(self._outlines):
            outline = self._outlines.pop(simulation)
            runs = self._indices(outline, wanted, simulation)
            numeric: dict[int, bool] = {} if wanted else {0: False}
            for indices in runs.values():
                for name, index in indices.items():
                    numeric[index] = numeric.get(index, True) and wanted[name]
            table = Table(outline, numeric, codes)
            if not len(table):
                raise DataError(f"{table.source} has no rows below its column names. Export it again.")
            self.notes += table.notes
            self._runs += [_FileRun(table, indices, name) for name, indices in runs.items()]

    def _indices(
        self, outline: Outline, wanted: Mapping[str, bool], simulation: str | None
    ) -> dict[str | None, dict[str, int]]:
        """By simulation, where each column is."""
        wide = {}
        for name in wanted:
            if SIM in name:
                wide[name], passed = matches(name, map(fold_case, outline.names), outline.source)
                if passed:
                    self.notes.append(f"{outline.source}: {name} does not take in {listing(passed)}.")
            elif not outline.holds(name):
                raise DataError(
                    f"{outline.source} has no column {name!r}, which other files of {self.source} have. "
                    "Export every simulation with the same columns."
                )
        simulations = (
            [simulation] if simulation else list({sim: None for one in wide.values() for sim in one})
        )
        for name, columns in wide.items():
            if lacking := [sim for sim in simulations if sim not in columns]:
                raise DataError(
                    f"{outline.source} has no column {name} for simulation {listing(lacking)}. "
                    f"Give every name with {SIM} the same simulations."
                )
        plain = {name: outline.index_of(name) for name in wanted if name not in wide}
        runs: dict[str | None, dict[str, int]] = {
            sim: plain | {name: outline.index_of(columns[sim]) for name, columns in wide.items()}
            for sim in simulations
        }
        return runs or {None: plain}

    def __len__(self) -> int:
        return sum(self.run_lengths)

    @property
    def run_lengths(self) -> list[int]:
        return [len(run.table) for run in self._runs]

    def named_simulations(self) -> Labels | None:
        """[row]: the simulation that a file's or a column's name gives, if any does."""
        names = tuple(run.simulation for run in self._runs if run.simulation)
        indices: Ints = np.repeat(np.arange(len(names), dtype=np.int32), self.run_lengths[: len(names)])
        return Labels(indices, names) if names else None

    def ids(self, name: str) -> pl.Series:
        read = cache(Table.ids)
        pieces = [read(run.table, run.indices[name]) for run in self._runs]
        agree = len({piece.dtype for piece in pieces}) == 1
        return pl.concat(pieces if agree else [piece.cast(pl.String) for piece in pieces])

    def typed(self, name: str, numeric: bool, coded: bool = True) -> Typed:
        read = cache(lambda table, index: table.numbers(index, coded) if numeric else table.labels(index))
        pieces: list[Typed] = [read(run.table, run.indices[name]) for run in self._runs]
        if len(pieces) == 1:
            return pieces[0]
        missing = self._stacked([piece.missing for piece in pieces])
        unreadable = self._stacked([piece.unreadable for piece in pieces])
        arrays = [piece.values for piece in pieces if not isinstance(piece.values, Labels)]
        if len(arrays) == len(pieces):
            per_cent = self._stacked([piece.per_cent for piece in pieces])
            return Typed(np.concatenate(arrays), missing, unreadable, per_cent)
        words: dict[str, int] = {}
        indices = [
            np.array([words.setdefault(word, len(words)) for word in one.words], np.int32)[one.indices]
            for one in (labels(piece.values) for piece in pieces)
        ]
        return Typed(Labels(np.concatenate(indices), tuple(words)), missing, unreadable)

    def unit_of(self, name: str) -> Unit | None:
        """What the files state for a loaded column."""
        return next(filter(None, (run.table.unit_of(run.indices[name]) for run in self._runs)), None)

    def default_of(self, name: str) -> float | None:
        """What the files declare that a loaded column holds for a block that was not estimated."""
        defaults = (run.table.default_of(run.indices[name]) for run in self._runs)
        return next((one for one in defaults if one is not None), None)

    def heading_of(self, name: str) -> str:
        run = self._runs[0]
        return f"{run.table.source}: column {run.table.names[run.indices[name]]}"

    def _stacked(self, flags: list[Flags | None]) -> Flags | None:
        if all(one is None for one in flags):
            return None
        pairs = zip(flags, self.run_lengths, strict=True)
        return np.concatenate([np.zeros(length, bool) if one is None else one for one, length in pairs])

    def locate(self, row: int, name: str | None = None) -> tuple[str, str]:
        """Where a row or one of its cells stands, and what the cell holds."""
        starts = np.cumsum([0, *self.run_lengths])
        number = int(np.searchsorted(starts, row, "right")) - 1
        run, row = self._runs[number], int(row - starts[number])
        if name not in run.indices:
            return run.table.where(row), ""
        index = run.indices[str(name)]
        return f"{run.table.where(row)}, column {run.table.names[index]}", run.table.shown(index, row)
