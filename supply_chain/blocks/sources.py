"""Open a mine's files: those that the model names, or those that replace them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import polars as pl

from supply_chain.blocks.definitions import KEYS, Definitions, sought_by
from supply_chain.blocks.layer import Layer
from supply_chain.blocks.simulations import files_matching
from supply_chain.errors import DataError
from supply_chain.expressions.tree import by_key
from supply_chain.model.mine import TableFile
from supply_chain.model.model import Model
from supply_chain.tables.table import SIM, Sought

BlockSource = str | Path | Sequence[str | Path] | pl.DataFrame


class MineSources:
    def __init__(self, model: Model, mine: str, replacement: BlockSource | None) -> None:
        self._model, self._mine, self._settings = model, mine, model.mines[mine]
        self._sought = sought_by(model, mine)
        self._given = None if replacement is None else _origins(replacement)
        self.notes: list[str] = []

    def blocks(self) -> list[Layer]:
        entries = self._settings.blocks
        if self._given is None:
            return [Layer(self._path(entry), entry, self._sought) for entry in entries]
        return _replacing(self._given, entries, self._sought)

    def are_the_models_own(self) -> bool:
        """Whether the given blocks are named as those in the model file are."""
        own = {PureWindowsPath(entry.file).name for entry in self._settings.blocks}
        return all(isinstance(one, Path) and one.name in own for one in self._given or ())

    def schedule(self, replacement: BlockSource | None = None) -> list[Layer]:
        """In a workbook, it is the sheet with the periods, though the blocks' sheet has more of the names."""
        formulas = by_key(self._settings.columns)
        vital = frozenset(formulas["period"].names if "period" in formulas else ["period"])
        sought = replace(self._sought, vital=vital)
        if replacement is not None:
            return _replacing(_origins(replacement), self._settings.schedule, sought)
        return [Layer(self._path(entry), entry, sought) for entry in self._settings.schedule]

    def companions(self, layers: list[Layer], needs: dict[str, bool]) -> list[Layer]:
        """Where only some of the files side by side were replaced, those that hold the other columns."""
        entries = self._settings.blocks
        if self._given is None or len(self._given) >= len(entries):
            return []
        kept: list[Layer] = []

        def held(name: str) -> bool:
            return any(layer.holds(name) for layer in (*layers, *kept))

        definitions = Definitions(self._model, self._mine, held)
        for entry in (*entries[1:], entries[0]):
            unmet = [
                name for name in needs if name not in KEYS and not (definitions.is_given(name) or held(name))
            ]
            if lacking := [
                one for name in unmet for one in definitions.sources(name, False) if not held(one)
            ]:
                layer = Layer(self._path(entry), entry, self._sought)
                if any(map(layer.holds, lacking)):
                    kept.append(layer)
                    self.notes.append(f"{layer.source}: was not replaced, and is read beside the given file.")
        return kept

    def _path(self, entry: TableFile) -> Path:
        """A policy may have moved away from its model's folder, so look beside the given blocks too."""
        folder = self._model.path.parent
        written = PureWindowsPath(entry.file)
        paths = [folder / entry.file, folder / written.as_posix()]
        beside = [one.parent for one in self._given or () if isinstance(one, Path)][:1]
        paths += [near / name for near in beside for name in (written.as_posix(), written.name)]
        found = next(filter(_exists, paths), None)
        if found is None and beside:
            raise DataError(
                f"Mine {self._mine} also needs {entry.file}, which is neither at {paths[0]} nor beside the "
                f"given blocks. Put it in {beside[0].absolute()}."
            )
        if found is not None and found not in paths[:2]:
            self.notes.append(f"{found}: read in place of {paths[0]}, which is not there.")
        return found or paths[0]


def _exists(path: Path) -> bool:
    try:
        return bool(files_matching(path)[0]) if SIM in str(path) else path.exists()
    except (OSError, ValueError):
        return False


def _origins(source: BlockSource) -> list[Path | pl.DataFrame]:
    if isinstance(source, pl.DataFrame):
        return [source]
    if isinstance(source, str | Path):
        return [Path(source)]
    if (
        not isinstance(source, list | tuple)
        or not source
        or not all(isinstance(one, str | Path) for one in source)
    ):
        raise DataError(
            f"A {type(source).__name__} is no table. Give a path, a list of paths or a data frame."
        )
    return [Path(one) for one in source]


def _replacing(origins: list[Path | pl.DataFrame], entries: list[TableFile], sought: Sought) -> list[Layer]:
    """Each takes the settings of the entry with its name, or else of the entry at its index."""
    by_name = {PureWindowsPath(entry.file).name: entry for entry in entries}
    layers = []
    for index, origin in enumerate(origins):
        entry = entries[index] if index < len(entries) else TableFile(file="")
        if isinstance(origin, Path) and len(by_name) == len(entries):
            entry = by_name.get(origin.name, entry)
        layers.append(Layer(origin, entry, sought))
    return layers
