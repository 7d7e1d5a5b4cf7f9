"""Rows that count some tonnes a second time: a block that is listed twice, or a total that looks like a block."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.blocks.mine_table import MineTable
from supply_chain.expressions.over_columns import Labels, numbers
from supply_chain.model.model import Model
from supply_chain.tables.columns import more
from supply_chain.tables.limits import SHEET_ROWS

_SUM_TOLERANCE = 1e-4  # relative
_MEAN_TOLERANCE = 0.02  # relative: a total's grade may be shown with two digits
_MOST_SLIPS = 2  # more pairs of like rows than this, each with one id, are halves of blocks
_ROWS_TO_A_TOTAL = 2  # at least, in a summary
_MOST_LIKE_ROWS = 100  # that merely equal the row above. Past this they are waste, and the search ends
_HEAVIER = 1.15  # times the heaviest other block, which a denser rock does not explain
_TOTAL_APART = 1.5  # times the heaviest block, which a total of some blocks is at least
_FEWEST_COPIED = 3  # distinct rows, for a table's second half to be a copy of its first


def repeat_warnings(table: MineTable, model: Model, needs: dict[str, bool], mined: Flags) -> Iterator[str]:
    rows = _rows_of_one_simulation(table, mined)
    yield from _repeated(table, needs, rows)
    if 0 < len(rows) <= table.blocks.length <= SHEET_ROWS and model.grades:
        yield from list(_totals(table, model, rows)) or _unplaced(table, rows)


def _unplaced(table: MineTable, rows: Ints) -> Iterator[str]:
    """Such as a total that was not brought up to date, and so adds up nothing."""
    if not table.coordinates or table.ids is not None:
        return
    unplaced = rows[np.all([np.isnan(axis[rows]) for axis in table.coordinates], axis=0)]
    if 0 < 2 * len(unplaced) < len(rows):
        yield (
            f"{table.values.table.locate(int(unplaced[0]))[0]}: the row has no coordinates{more(len(unplaced))}, "
            "unlike the others, but counts as a block. If it is a total, remove it, or write Total in its first cell."
        )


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
    tonnes = _tonnes(table, needs, rows)
    heaviest = np.inf  # of the blocks that are listed once
    if frame.width:
        shared = frame.is_duplicated() & frame.fill_nan(None).to_series().is_not_null()
        if not shared.any():
            return
        is_shared = shared.to_numpy()
        heaviest = np.inf if is_shared.all() else tonnes[~is_shared].max()
        rows, tonnes, frame = rows[is_shared], tonnes[is_shared], frame.filter(shared)
        ids = None if ids is None else ids.filter(shared)
    columns = {name: table.values.of(name).column for name in needs if name not in ("block_id", "sim")}
    read = pl.DataFrame(
        {f" {name}": (one.indices if isinstance(one, Labels) else one)[rows] for name, one in columns.items()}
    )
    lines = rows if table.block_rows is None else table.block_rows[rows]
    found = _first_rows(frame, ids, read, lines) if frame.width else _copied_half(read)
    if frame.width and " period" in read.columns:
        found = np.minimum(found, _mined_again(frame.hstack(read), tonnes, heaviest))
    if (again := found != np.arange(len(rows))).any():
        at = int(again.argmax())
        first, second = (table.values.table.locate(int(rows[one]))[0] for one in (found[at], at))
        block = "the block" if ids is None else f"block {str(ids[at])!r}"
        yield (
            f"{second}: {block} repeats {first}{more(int(again.sum()))}, so its tonnes count twice. Remove the "
            "repeated row. If they are sub-blocks, give each its own x, y and z; if simulations, set columns.sim."
        )


def _tonnes(table: MineTable, needs: dict[str, bool], rows: Ints) -> Floats:
    """[row]: what each row of the block file brings. A schedule's fractions are checked elsewhere."""
    names = ("tonnes", "fraction") if table.block_rows is None else ("tonnes",)
    tonnes = np.ones(len(rows))
    for name in filter(needs.__contains__, names):
        tonnes *= numbers(table.values.of(name).column)[rows]
    return tonnes


def _mined_again(frame: pl.DataFrame, tonnes: Floats, heaviest: float) -> Ints:
    """[row]: the first row that is the same but for its period, or itself.

    The halves of a block look like that too, but together they weigh no more than a block does.
    """
    alike = [name for name in frame.columns if name != " period"]
    first = _first_with(frame.with_row_index("row"), *alike)
    is_split = np.bincount(first, frame[" period"].to_numpy() != frame[" period"].to_numpy()[first]) > 0
    is_heavy = np.bincount(first, tonnes) > _HEAVIER * heaviest
    return np.where((is_split & is_heavy)[first], first, np.arange(len(frame)))


def _first_with(frame: pl.DataFrame, *names: str) -> Ints:
    """[row]: the column `row` of the first that has the same values in these."""
    return frame.select(pl.col("row").first().over(names)).to_series().to_numpy().astype(np.int64)


def _first_rows(keys: pl.DataFrame, ids: pl.Series | None, read: pl.DataFrame, lines: Ints) -> Ints:
    """[row]: the first row that it repeats, or itself. Each shares its key with another. `lines` are their places."""
    frame = keys.hstack(read).with_row_index("row")
    own = np.arange(len(frame))
    same_key, same = _first_with(frame, *keys.columns), _first_with(frame, *keys.columns, *read.columns)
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
    has_parcels = (_first_with(frame, *keys.columns, *codes) != same_key).any() or (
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
    grades = np.array([numbers(table.values.of(model.key_of[name]).column)[rows] for name in model.grades])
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
    if table.ids is not None or table.coordinates:
        return
    for order in (slice(None), slice(None, None, -1)):
        if count := _opening_summary(tonnes[order], periods[order]):
            where = table.values.table.locate(int(rows[order][:count].min()))[0]
            yield (
                f"{where}: the row is far heavier than any block{more(count)}, and there is one to a period, so they "
                "look like a summary, but count as blocks. Remove them, or if they are blocks, give every row an id."
            )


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


def _opening_summary(tonnes: Floats, periods: Ints) -> int:
    """How many of the first rows look like one, though they add up only a part, such as the ore."""
    heaviest_from = np.maximum.accumulate(tonnes[::-1])[::-1]
    stands_out = np.minimum.accumulate(tonnes)[:-1] > _TOTAL_APART * heaviest_from[1:]
    for count in map(int, np.flatnonzero(stands_out[: len(tonnes) // (1 + _ROWS_TO_A_TOTAL)]) + 1):
        own = periods[:count]
        if len(set(own)) == count > 1 and np.isin(own, periods[count:]).all() and heaviest_from[count] > 0:
            return count
    return 0


def _is_mean(stated: Floats, grades: Floats, tonnes: Floats) -> bool:
    """Weighted or plain."""
    means = (np.average(grades, axis=1, weights=tonnes), grades.mean(axis=1))
    return any(np.allclose(stated, mean, rtol=_MEAN_TOLERANCE, atol=0) for mean in means)
