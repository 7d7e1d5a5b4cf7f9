"""Load the columns that the model reads from a mine's files, and join them into one table."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.definitions import KEYS, Definitions
from supply_chain.blocks.joins import scheduled, scheduled_by_coordinates, side_by_side
from supply_chain.blocks.keys import Keyed, KeyReader
from supply_chain.blocks.layer import Layer
from supply_chain.blocks.portions import portion_columns
from supply_chain.blocks.usual_names import coordinates_among
from supply_chain.blocks.values import Values
from supply_chain.errors import DataError, listing, suggestion
from supply_chain.expressions.over_columns import numbers
from supply_chain.expressions.tree import fold_case
from supply_chain.tables.columns import more

_MOST_SHIFT = 1.01  # coordinates rounded to whole units may differ by one
_ALIGNED = 0.999  # under one, as coordinates may count blocks
_REPEATS_TRIED = 100  # of the first id, in looking for where a second simulation starts


@dataclass
class MineFiles:
    blocks: list[Layer]
    schedule: list[Layer]
    # Whether blocks are only to be placed. Then what training alone needs may be absent.
    placing: bool = False
    # If they are to be looked up: the ids that are scheduled. Any other block with a missing value is left out.
    looked_up: Collection[str] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def layers(self) -> list[Layer]:
        return [*self.blocks, *self.schedule]

    @property
    def names(self) -> list[str]:
        return [name for layer in self.layers for name in layer.names]

    def holds(self, name: str) -> bool:
        return any(layer.holds(name) for layer in self.layers)


@dataclass(frozen=True)
class MineTable:
    values: Values
    blocks: Keyed  # before the schedule
    block_rows: Ints | None  # [row]: its row among those, where there is a schedule
    coordinates: list[Floats]  # [row] each: east, north and up, or none
    ids: pl.Series | None  # [row]: as given, or from a column that is named like ids
    portions: dict[Layer, list[str]]  # the unread columns that are named like the share that is mined
    is_stacked: bool  # whether simulations seem to be stacked in what is read as one


def load_table(files: MineFiles, definitions: Definitions, needs: dict[str, bool]) -> MineTable:
    """`needs` has the model's names that will be read; true for those that must be numbers."""
    holders = _holders(files, definitions, needs)
    readers = {layer: KeyReader(layer, definitions) for layer in files.layers}
    _check_keys(files, definitions, readers)
    axes = {layer: coordinates_among(layer.names) for layer in files.layers}
    portions: dict[Layer, list[str]] = {}
    for layer, reader in readers.items():
        read = {name: numeric for name, (holder, numeric) in holders.items() if holder is layer}
        portions[layer] = [] if "fraction" in needs else portion_columns(layer, layer in files.schedule, read)
        extra = dict.fromkeys([*axes[layer], *map(fold_case, portions[layer])], True)
        if reader.unread_id and (len(readers) > 1 or not axes[layer]):
            extra[fold_case(reader.unread_id)] = False
        layer.load(extra | reader.wanted(read), definitions.settings.missing)
        files.notes += layer.notes
    table = blocks = side_by_side([readers[one].keyed(files.placing) for one in files.blocks], files.notes)
    block_rows, by_id = None, bool(files.schedule)
    if files.schedule:
        schedule = side_by_side([readers[one].keyed(files.placing) for one in files.schedule], files.notes)
        listed = _centres(schedule, axes) if schedule.given_ids is None else []
        centres = _centres(blocks, axes) if listed else []
        by_id = not centres or (
            blocks.given_ids is None
            and len(listed[0]) == blocks.positions.max()
            and _are_aligned(centres, listed)
        )
        if by_id:
            table, block_rows = scheduled(blocks, schedule, files.notes)
        else:
            table, block_rows = scheduled_by_coordinates(blocks, centres, schedule, listed, files.notes)
    placed = {layer: found for layer in files.layers if (found := _coordinates(table, layer, axes[layer]))}
    for layers in [files.layers] if by_id else [files.blocks, files.schedule]:
        _check_alignment(table, {layer: readers[layer] for layer in layers}, placed)
    files.warnings += _doubts(files, blocks, readers, by_id)
    stacked = [] if blocks.simulations else list(_hidden_simulations(blocks, block_rows if by_id else None))
    files.warnings += stacked
    return MineTable(
        values=Values(table, definitions, holders),
        blocks=blocks,
        block_rows=block_rows,
        coordinates=next(iter(placed.values()), []),
        ids=_ids(table, blocks, readers, any(axes.values())),
        portions=portions,
        is_stacked=bool(stacked),
    )


def _holders(
    files: MineFiles, definitions: Definitions, needs: dict[str, bool]
) -> dict[str, tuple[Layer, bool]]:
    holders: dict[str, tuple[Layer, bool]] = {}
    faults: dict[str, str] = {}
    for name in (name for name in needs if name not in KEYS):
        for column, numeric in definitions.sources(name, needs[name]).items():
            having = [layer for layer in files.layers if layer.holds(column)]
            if files.placing and name == "period":
                having = [layer for layer in having if layer in files.schedule] or having
            if having and all(column in coordinates_among(layer.names) for layer in having):
                having = having[:1]
            if not having:
                faults.setdefault(column, _absent(files, definitions, name, column))
            elif len(having) > 1 and column not in KEYS:
                faults[column] = (
                    f"{having[0].source} and {having[1].source} both have the column {column}, which the "
                    f"model reads. Remove or rename it in the one that is not meant."
                )
            else:
                holders[column] = having[0], numeric or (column in holders and holders[column][1])
    if faults:
        raise DataError("\n".join(faults.values()))
    return holders


def _absent(files: MineFiles, definitions: Definitions, name: str, column: str) -> str:
    sources = " and ".join(layer.source for layer in files.layers)
    start = f"{sources} {'have' if len(files.layers) > 1 else 'has'} no column {column!r}"
    spoken_for = {*definitions.used, *KEYS, *definitions.model.quantity_keys}
    hint = suggestion(column, [one for one in files.names if fold_case(one) not in spoken_for] or files.names)
    if name in definitions.formulas:
        return f"{start}, which mines.{definitions.mine}.columns.{name} reads. {hint}"
    if any(name in cost.names for cost in definitions.model.block_costs):
        hint = suggestion(column, [*definitions.model.parameters, *files.names])
        return f"{start}, which a route_cost reads, and no parameter has that name. {hint}"
    if name == "period":
        other = "give --period or --schedule" if files.placing else "name a schedule"
        return f"{start}. {hint} Set columns.period in [mines.{definitions.mine}], or {other}."
    return (
        f'{start}. {hint} Rename the column, or set columns.{name} = ".." in [mines.{definitions.mine}], '
        f"with {{sim}} in the name if there is a column for each simulation."
    )


def _check_keys(files: MineFiles, definitions: Definitions, readers: dict[Layer, KeyReader]) -> None:
    found = {"block_id": [one.id for one in readers.values()], "sim": [one.sim for one in readers.values()]}
    for key, formulas in found.items():
        formula = definitions.formulas.get(key)
        if formula and formula not in formulas and not files.placing:
            column = next((name for name in formula.names if not files.holds(name)), formula.names[0])
            raise DataError(_absent(files, definitions, key, column))
    has_coordinates = any(coordinates_among(layer.names) for layer in files.blocks)
    for layer, reader in readers.items():
        if has_coordinates and layer in files.schedule and coordinates_among(layer.names):
            continue
        if reader.unread_id and (layer in files.schedule or any(readers[one].id for one in files.blocks)):
            raise DataError(
                f"{layer.source} has no column block_id to be joined on, but has {reader.unread_id}. "
                f'Give the column one name in all files, and set columns.block_id = "`{reader.unread_id}`".'
            )


def _coordinates(table: Keyed, layer: Layer, axes: list[str]) -> list[Floats]:
    """They are seldom needed, so any fault in them means that there are none."""
    try:
        typed = [layer.typed(axis, True, coded=False).taken(table.rows[layer]) for axis in axes]
    except DataError:
        return []
    return [] if any(one.unreadable is not None for one in typed) else [numbers(one.values) for one in typed]


def _centres(table: Keyed, axes: dict[Layer, list[str]]) -> list[Floats]:
    return next(filter(None, (_coordinates(table, layer, axes[layer]) for layer in table.rows)), [])


def _are_aligned(centres: list[Floats], listed: list[Floats]) -> bool:
    """Whether a schedule lists the blocks row for row, though perhaps by their corners."""
    if len(centres[0]) % len(listed[0]):
        return False
    shifts = (one.reshape(-1, len(other)) - other for one, other in zip(centres, listed, strict=True))
    return all(np.ptp(shift) < _ALIGNED for shift in shifts)


def _ids(
    table: Keyed, blocks: Keyed, readers: dict[Layer, KeyReader], has_coordinates: bool
) -> pl.Series | None:
    if blocks.given_ids is not None:
        return table.ids
    layer = next(iter(blocks.rows))
    if has_coordinates or not (name := readers[layer].unread_id):
        return None
    rows = table.rows[layer]
    ids = layer.ids(fold_case(name))
    return ids if rows is None else ids.gather(rows)


def _check_alignment(
    table: Keyed, readers: dict[Layer, KeyReader], placed: dict[Layer, list[Floats]]
) -> None:
    """Files that are joined by row number must not contradict it in their other columns."""
    for pair in combinations(readers, 2):
        if all(readers[layer].id for layer in pair):
            continue
        differ = np.zeros(table.length, bool)
        if all(layer in placed for layer in pair):
            for one, other in zip(placed[pair[0]], placed[pair[1]], strict=True):
                # A constant shift is a corner beside a centre, or another origin.
                differ |= np.abs(one - other - (one - other)[0]) > _MOST_SHIFT
        if all(readers[layer].unread_id for layer in pair):
            ids = [layer.ids(fold_case(str(readers[layer].unread_id))).cast(str).to_numpy() for layer in pair]
            rows = [np.arange(table.length) if table.rows[one] is None else table.rows[one] for one in pair]
            differ |= ids[0][rows[0]] != ids[1][rows[1]]
        if differ.any():
            first, second = (table.locate(int(differ.argmax()), layer)[0] for layer in pair)
            raise DataError(
                f"{first} and {second} are joined by their row numbers, but their coordinates or ids differ"
                f"{more(int(differ.sum()))}. Sort the files alike, or set columns.block_id to what they "
                f"share."
            )


def _hidden_simulations(blocks: Keyed, scheduled_rows: Ints | None) -> Iterator[str]:
    """Signs that simulations are stacked in what is being read as one."""
    ids = blocks.given_ids
    if ids is None and scheduled_rows is not None and 2 * (last := scheduled_rows.max() + 1) <= blocks.length:
        yield (
            f"{blocks.source} is read as one simulation of {blocks.length:,} rows, and the schedule names "
            f"none past row {last:,}. If it stacks simulations, set rows_per_simulation."
        )
    if ids is not None and not ids.has_nulls() and len(again := (ids == ids[0]).arg_true()) > 1:
        size = next((int(at) for at in again.head(_REPEATS_TRIED) if at and ids[at - 1] != ids[0]), 0)
        if size and len(ids) % size == 0 and ids[size:].equals(ids[:-size]):
            yield (
                f"{blocks.source} has the same {size:,} ids {len(ids) // size} times over, which are added "
                f"up as sub-blocks. If they are simulations, set columns.sim, or rows_per_simulation = "
                f"{size}. If the rows are repeated by mistake, remove the copy."
            )


def _doubts(files: MineFiles, blocks: Keyed, readers: dict[Layer, KeyReader], by_id: bool) -> Iterator[str]:
    count = max(len(blocks.simulations), 1)
    for layer in files.blocks:
        if by_id and blocks.given_ids is None and readers[layer].unread_id:
            yield (
                f"{layer.source} has no column block_id, so the schedule names its blocks by row number. If "
                f"it means the column {readers[layer].unread_id}, set columns.block_id = "
                f'"`{readers[layer].unread_id}`".'
            )
        if len(layer.files) == 1 and layer.grid_simulations not in (
            None,
            count,
            len(layer) // (layer.grid_rows or 1),
        ):
            yield (
                f"{layer.source} announces {layer.grid_simulations} simulations, but holds {count}. Was it "
                f"cut off?"
            )
    numbered = [int(name) for name in blocks.simulations if name.isascii() and name.isdigit()]
    if numbered and len(numbered) < numbered[-1] - numbered[0] + 1 < 2 * len(numbered):
        gaps = sorted(set(range(numbered[0], numbered[-1])) - set(numbered))
        files.notes.append(f"{blocks.source}: has no simulation {listing(gaps)}.")
