"""Rows that count some tonnes a second time: a block that is listed twice, or a total that looks like a block."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.blocks.mine_table import MineTable
from supply_chain.expressions.over_columns import Labels, numbers
from supply_chain.expressions.tree import fold_case
from supply_chain.model.model import Model
from supply_chain.tables.columns import more
from supply_chain.tables.limits import SHEET_ROWS

_SUM_TOLERANCE = 1e-4  # relative
_MEAN_TOLERANCE = 0.02  # relative: a total's grade may be shown with two digits
_MOST_SLIPS = 2  # more pairs of like rows than this, each with one id, are halves of blocks
_ROWS_TO_A_TOTAL = 2  # at least, in a summary
_MOST_LIKE_ROWS = 100  # that merely equal the row above. Past this they are waste, and the search ends
_FEWEST_COPIED = 3  # distinct rows, for a table's second half to be a copy of its first


def repeat_warnings(table: MineTable, model: Model, needs: dict[str, bool], mined: Flags) -> Iterator[str]:
    rows = _rows_of_one_simulation(table, mined)
    yield from _repeated(table, needs, rows)
    if 0 < len(rows) <= table.blocks.length <= SHEET_ROWS and model.grades:
        yield from _totals(table, model, rows)


def _rows_of_one_simulation(table: MineTable, mined: Flags) -> Ints:
    """Of the longest, as a repeat makes it so. One for each mined row of the block file, in that file's order."""
    keyed = table.values.table
    if len(keyed.simulations) > 1:
        is_even = len(mined) > SHEET_ROWS and len(mined) % len(keyed.simulations) == 0  # spares the count
        longest = 0 if is_even else int(np.bincount(keyed.simulation).argmax())
        mined = mined & (keyed.simulation == longest)
    rows = np.flatnonzero(mined)
    if table.block_rows is None:
        return rows
    return rows[np.unique(table.block_rows[rows], return_index=True)[1]]


def _repeated(table: MineTable, needs: dict[str, bool], rows: Ints) -> Iterator[str]:
    ids = None if table.ids is None else table.ids.gather(rows)
    is_rising = ids is not None and ids.dtype.is_integer() and (np.diff(ids.to_numpy()) > 0).all()
    if is_rising and (table.blocks.length > SHEET_ROWS or not table.coordinates):
        return
    keys = {axis: one[rows] for axis, one in zip("xyz", table.coordinates, strict=False)}
    frame = pl.DataFrame(keys or ({} if ids is None else {"id": ids}))
    if frame.width:
        shared = frame.is_duplicated() & frame.fill_nan(None).to_series().is_not_null()
        if not shared.any():
            return
        rows, frame = rows[shared.to_numpy()], frame.filter(shared)
        ids = None if ids is None else ids.filter(shared)
    columns = {name: table.values.of(name).column for name in needs if name not in ("block_id", "sim")}
    read = pl.DataFrame(
        {f" {name}": (one.indices if isinstance(one, Labels) else one)[rows] for name, one in columns.items()}
    )
    lines = rows if table.block_rows is None else table.block_rows[rows]
    found = _first_rows(frame, ids, read, lines) if frame.width else _copied_half(read)
    if (again := found != np.arange(len(rows))).any():
        at = int(again.argmax())
        first, second = (table.values.table.locate(int(rows[one]))[0] for one in (found[at], at))
        block = "the block" if ids is None else f"block {str(ids[at])!r}"
        yield (
            f"{second}: {block} repeats {first}{more(int(again.sum()))}, so its tonnes count twice. Remove the "
            "repeated row. If they are sub-blocks, give each its own x, y and z; if simulations, set columns.sim."
        )


def _first_rows(keys: pl.DataFrame, ids: pl.Series | None, read: pl.DataFrame, lines: Ints) -> Ints:
    """[row]: the first row that it repeats, or itself. Each shares its key with another. `lines` are their places."""
    frame = keys.hstack(read).with_row_index("row")

    def first_with(*names: str) -> Ints:
        return frame.select(pl.col("row").first().over(names)).to_series().to_numpy().astype(np.int64)

    own = np.arange(len(frame))
    same_key, same = first_with(*keys.columns), first_with(*keys.columns, *read.columns)
    if keys.columns == ["id"]:
        # Sub-blocks of one size may all have their parent's grades. Then they are many, and stand together.
        stand_together = (np.diff(lines)[np.diff(same_key) == 0] == 1).all() and (
            np.diff(same_key) >= 0
        ).all()
        sizes = np.unique(same_key, return_counts=True)[1]
        are_sub_blocks = (same != same_key).any() or sizes.max() > 2 or len(sizes) > _MOST_SLIPS
        return own if stand_together and are_sub_blocks else same
    # A second estimate of a block has its tonnes, but so may a parcel of it, where other parcels differ.
    codes = [name for name in read.columns if name in (" tonnes", " period") or read[name].dtype.is_integer()]
    has_parcels = (first_with(*keys.columns, *codes) != same_key).any() or (
        ids is not None and ids.is_unique().all()
    )
    return same if has_parcels else same_key


def _copied_half(read: pl.DataFrame) -> Ints:
    """[row]: the same, where nothing tells blocks apart and only a copy of the whole table is plain."""
    own, half = np.arange(len(read)), len(read) // 2
    is_copy = read.head(half).equals(read.slice(half)) and read.n_unique() >= max(_FEWEST_COPIED, half // 2)
    return own % half if is_copy else own


def _totals(table: MineTable, model: Model, rows: Ints) -> Iterator[str]:
    tonnes = numbers(table.values.of("tonnes").column)[rows]
    grades = np.array([numbers(table.values.of(fold_case(name)).column)[rows] for name in model.grades])
    periods = numbers(table.values.of("period").column)[rows].astype(int)
    for order in (slice(None), slice(None, None, -1)):  # below their rows, or above
        found = _closing_totals(tonnes[order], grades[:, order])
        if found := found or _closing_summary(tonnes[order], grades[:, order], periods[order]):
            where = table.values.table.locate(int(rows[order][found].min()))[0]
            yield (
                f"{where}: the row has the tonnes and the mean grades of other rows{more(len(found))}, so it "
                "looks like their total, and they count twice. Remove it, or write Total in its first cell."
            )
            return


def _closing_totals(tonnes: Floats, grades: Floats) -> list[int]:
    """The totals from the first row on, if they are several or leave no row out. `grades` is [grade, row]."""
    found: list[int] = []
    before = np.concatenate([[0], np.cumsum(tonnes)])
    # A total of the rows from `start` on has tonnes[row] = before[row] - before[start].
    start = 0
    varied = 0  # totals of rows whose grades differ. Like rows have their mean by no chance
    heaviest = tonnes.max()
    while start < len(tonnes) and len(found) - varied < _MOST_LIKE_ROWS:
        # No total lies past the point where the sum outgrows every row.
        stop = int(np.searchsorted(before, before[start] + 2 * heaviest)) + 1
        near = slice(start + 1, min(stop, len(tonnes)))
        summed = np.isclose(tonnes[near], before[near] - before[start], rtol=_SUM_TOLERANCE, atol=0)
        means = (start + 1 + int(at) for at in np.flatnonzero(summed & (tonnes[near] > 0)))
        row = next(
            (at for at in means if _is_mean(grades[:, at], grades[:, start:at], tonnes[start:at])), None
        )
        if row is None:
            break
        varied += bool(np.ptp(grades[:, start:row], axis=1).any())
        found.append(row)
        start = row + 1
    if (
        start == len(tonnes) - 1
        and found
        and np.isclose(tonnes[start], tonnes[found].sum(), rtol=_SUM_TOLERANCE)
    ):
        found.append(start)
        start += 1
    return found if varied > 1 or (varied and start == len(tonnes)) else []


def _closing_summary(tonnes: Floats, grades: Floats, periods: Ints) -> list[int]:
    """The last rows, if they are few and hold each period's tonnes and metal over again."""
    before = np.cumsum(tonnes)
    start = int(np.abs(before - before[-1] / 2).argmin()) + 1
    if start < _ROWS_TO_A_TOTAL * (len(tonnes) - start) or not np.ptp(grades, axis=1).any():
        return []
    for content, tolerance in [
        (tonnes, _SUM_TOLERANCE),
        *((one, _MEAN_TOLERANCE) for one in tonnes * grades),
    ]:
        parts = (slice(start), slice(start, None))
        blocks, summary = (np.bincount(periods[part], content[part], periods.max() + 1) for part in parts)
        if not np.allclose(summary, blocks, rtol=tolerance, atol=0):
            return []
    return list(range(start, len(tonnes)))


def _is_mean(stated: Floats, grades: Floats, tonnes: Floats) -> bool:
    """Weighted or plain."""
    means = (np.average(grades, axis=1, weights=tonnes), grades.mean(axis=1))
    return any(np.allclose(stated, mean, rtol=_MEAN_TOLERANCE, atol=0) for mean in means)
