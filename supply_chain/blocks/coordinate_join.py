"""Join a schedule that names its blocks by their coordinates alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.joins import scheduled
from supply_chain.blocks.keys import Keyed
from supply_chain.errors import DataError
from supply_chain.tables.columns import more

_ROUNDING = 0.501  # on each axis: what rounding to whole units may move a coordinate
_CLEARLY_NEARER = 2  # times as near as any other block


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
