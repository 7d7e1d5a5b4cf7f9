"""Join files side by side, and then the schedule, by ids or by coordinates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.ids import spelt_as
from supply_chain.blocks.keys import Keyed
from supply_chain.blocks.simulations import indices_among
from supply_chain.errors import DataError, listing
from supply_chain.tables.columns import more

_ROUNDING = 0.501  # on each axis: what rounding to whole units may move a coordinate
_CLEARLY_NEARER = 2  # times as near as any other block


def side_by_side(tables: list[Keyed], notes: list[str]) -> Keyed:
    """Files that hold different columns of the same blocks. One with no simulations serves them all."""
    joined, *others = sorted(tables, key=lambda one: (-max(len(one.simulations), 1), -one.length))
    for other in others:
        rows = _matching_rows(joined, other, notes)
        given_ids = joined.given_ids
        if given_ids is None and other.given_ids is not None:
            given_ids = other.given_ids.gather(rows)
        joined = replace(joined, rows=joined.rows | other.taken(rows).rows, given_ids=given_ids)
    return joined


def _matching_rows(base: Keyed, other: Keyed, notes: list[str]) -> Ints:
    """[row of base]: the row of the other that holds the same block."""
    count = len(base.simulations)
    by_sim = len(other.simulations) > 1
    if by_sim and (
        len(other.simulations) < count or indices_among(other.simulations, base.simulations).min() < 0
    ):
        raise DataError(
            f"{base.source} has the simulations {listing(base.simulations)}, but {other.source} has "
            f"{listing(other.simulations)}. Files side by side need the same simulations."
        )
    if count > 1 and other.simulations and not by_sim:
        notes.append(f"{other.source}: has one simulation, which serves all {count} of {base.source}.")
    by_id = base.given_ids is not None and other.given_ids is not None
    if (
        by_id
        and base.length == other.length
        and base.ids.equals(other.ids)
        and (not by_sim or np.array_equal(base.simulation, _simulation_in(other, base)))
    ):
        return np.arange(base.length)
    if not by_id and count > 1 and not other.simulations and other.length == base.length:
        notes.append(f"{other.source}: taken to be stacked as {base.source} is, since it has as many rows.")
        return np.arange(base.length)
    # Where one file has no ids, its rows' numbers are its ids, if the other counts its blocks that way.
    by_id = by_id or (_counts_rows(base) and _counts_rows(other))
    left, right = _frames(base, other, by_id, by_sim)
    keys = left.columns[1:]
    if right.select(keys).is_duplicated().any():
        # Sub-blocks share an id, so the first pairs with the first.
        left = left.with_columns(part=pl.int_range(pl.len()).over("id", pl.lit(pl.Series(base.simulation))))
        right = right.with_columns(part=pl.int_range(pl.len()).over(keys))
        keys = [*keys, "part"]
        notes.append(
            f"{other.source}: rows that share an id are paired in order with those of {base.source}."
        )
    rows = left.join(right, on=keys, how="left", maintain_order="left", nulls_equal=True)["row_right"]
    unused = np.ones(other.length, bool)
    unused[rows.drop_nulls().to_numpy()] = False
    for flags, own, lacking in ((rows.is_null().to_numpy(), base, other), (unused, other, base)):
        if flags.any():
            row = int(flags.argmax())
            raise DataError(
                f"{own.locate(row)[0]}: block {own.ids[row]!r} has no row in {lacking.source}"
                f"{more(int(flags.sum()))}. {base.source} has {base.length} rows and {other.source} has "
                f"{other.length}. Files side by side hold the same blocks; if one stacks its simulations, "
                "set its rows_per_simulation."
            )
    return rows.to_numpy()


def _counts_rows(table: Keyed) -> bool:
    if table.given_ids is None:
        return True
    if not table.ids.dtype.is_integer() or table.ids.has_nulls():
        return False
    ids = table.ids.to_numpy()
    return bool(ids.min() == 1 and ids.max() == table.positions.max() == table.ids.n_unique())


def _simulation_in(table: Keyed, base: Keyed) -> Ints:
    return indices_among(table.simulations, base.simulations)[table.simulation]


def _frames(base: Keyed, other: Keyed, by_id: bool, by_sim: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each one's row, id and perhaps sim, in forms that compare."""
    ids = [table.ids if by_id else table.positions for table in (base, other)]
    if ids[0].dtype != ids[1].dtype:
        ids = [one.cast(pl.String) for one in ids]
    if ids[0].dtype == pl.String:
        ids[1] = spelt_as(ids[1], ids[0])
    left, right = (pl.DataFrame({"id": one}).with_row_index("row") for one in ids)
    if by_sim:
        left = left.with_columns(sim=pl.Series(base.simulation, dtype=pl.Int32))
        right = right.with_columns(sim=pl.Series(_simulation_in(other, base), dtype=pl.Int32))
    return left, right


def scheduled(blocks: Keyed, schedule: Keyed, notes: list[str]) -> tuple[Keyed, Ints]:
    """A row for each of the schedule's rows and each block that it names, and [row] that block's own row."""
    if schedule.given_ids is None and (
        blocks.given_ids is not None or schedule.positions.max() != blocks.positions.max()
    ):
        raise DataError(
            f"{schedule.source} has no column block_id, on which a schedule is joined. Name the column so, "
            "set columns.block_id to the name that the files share, or give both files x, y and z."
        )
    block_rows = np.arange(blocks.length)
    by_sim = len(schedule.simulations) > 1
    if by_sim and len(blocks.simulations) < 2:
        count = len(schedule.simulations)
        simulation = np.repeat(np.arange(count, dtype=np.int32), blocks.length)
        blocks = blocks.taken(np.tile(block_rows, count))
        blocks = replace(blocks, simulations=schedule.simulations, simulation=simulation)
    if by_sim and (lacking := indices_among(blocks.simulations, schedule.simulations) < 0).any():
        raise DataError(
            f"{schedule.source} has a schedule for each simulation, but none for simulation "
            f"{listing(np.array(blocks.simulations)[lacking])}. Add it, or drop the column sim."
        )
    if not by_sim and schedule.simulations and len(blocks.simulations) > 1:
        notes.append(f"{schedule.source}: has one simulation, and its schedule serves them all.")
    known, listed = _frames(blocks, schedule, True, by_sim)
    pairs = listed.join(known, on=listed.columns[1:], how="left", maintain_order="left_right")
    if pairs["row_right"].has_nulls():
        _refuse_unknown(blocks, schedule, pairs.filter(pl.col("row_right").is_null()))
    own, rows = pairs["row"].to_numpy(), pairs["row_right"].to_numpy()
    joined = blocks.taken(rows)
    return replace(joined, rows=joined.rows | schedule.taken(own).rows), rows


def _refuse_unknown(blocks: Keyed, schedule: Keyed, unknown: pl.DataFrame) -> None:
    row = unknown["row"][0]
    named = "a block with no id" if schedule.ids[row] is None else f"block {str(schedule.ids[row])!r}"
    if "sim" in unknown.columns:
        named += f" of simulation {schedule.simulations[schedule.simulation[row]]}"
    if blocks.given_ids is None:
        hint = (
            f"That file has no column block_id, so its blocks are 1 to {blocks.positions.max()!r}: set "
            f"columns.block_id"
        )
    else:
        some = listing(map(repr, blocks.ids.head(3).cast(pl.String)))
        hint = f"Ids compare as written, and that file's begin {some}: correct the id"
    raise DataError(
        f"{schedule.locate(row)[0]}: {named} is scheduled, but is not in "
        f"{blocks.source}{more(len(unknown))}. {hint}, or take the row out of the schedule."
    )


def scheduled_by_coordinates(
    blocks: Keyed, centres: Sequence[Floats], schedule: Keyed, listed: Sequence[Floats], notes: list[str]
) -> tuple[Keyed, Ints]:
    """As `scheduled`, given each one's east, north and up. Rows at one centre are sub-blocks, or simulations."""
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    frame = pl.DataFrame(dict(zip("xyz", centres, strict=True))).fill_nan(None)
    distinct = frame.drop_nulls().unique(maintain_order=True).with_row_index("centre")
    own = frame.join(distinct, on=list("xyz"), how="left", maintain_order="left")["centre"]
    points, known = np.array(listed).T, distinct.drop("centre").to_numpy()
    if (lacking := np.isnan(points).any(axis=1)).any():
        raise DataError(
            f"{schedule.locate(int(lacking.argmax()))[0]}: a coordinate is missing{more(int(lacking.sum()))}, and "
            "with no column block_id they name the block. Give all three, or take the row out of the schedule."
        )
    distances, nearest = KDTree(known).query(points, k=2, p=np.inf)
    far = distances[:, 0] > _ROUNDING
    if (unmatched := far | (_CLEARLY_NEARER * distances[:, 0] >= distances[:, 1])).any():
        row = int(unmatched.argmax())
        hint = f" The nearest is at {_shown(known[nearest[row, 0]])}." if len(known) else ""
        raise DataError(
            f"{schedule.locate(row)[0]}: {'no' if far[row] else 'more than one'} block of {blocks.source} lies at "
            f"{_shown(points[row])}, to within rounding{more(int(unmatched.sum()))}.{hint} Export both files "
            "with the blocks' centres in the same grid, or give both a column block_id."
        )
    notes.append(f"{schedule.source}: has no column block_id, and is joined on its coordinates.")
    joined, rows = scheduled(
        replace(blocks, given_ids=own.cast(pl.Int64)),
        replace(schedule, given_ids=pl.Series(nearest[:, 0], dtype=pl.Int64)),
        notes,
    )
    return replace(joined, given_ids=blocks.ids.gather(rows % blocks.length)), rows


def _shown(point: Floats) -> str:
    return f"({', '.join(f'{one:.12g}' for one in point)})"
