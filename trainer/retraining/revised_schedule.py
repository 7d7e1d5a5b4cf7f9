"""Take what has been dug out of the schedule, so that no block is planned twice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, ratio
from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.ids import spelt_as
from supply_chain.policy.forecast import Entries
from supply_chain.site.remaining import DugLoads, Remaining, as_scheduled, block_sizes, schedule_entries
from trainer.problem.scenarios import rows_of

_ROUNDING = 1e-9  # of a block: what adding up its trucks may leave by rounding


@dataclass(frozen=True)
class RevisedSchedule:
    """By mine. `whole` and `rest` have the same rows, and differ only in this period's fractions."""

    # The schedule as it now stands. A block dug ahead of its time has moved to this period, or out, if dug before it.
    whole: Mapping[str, Blocks]
    rest: Mapping[str, Blocks]  # what is still to dig
    mined: Floats | None = None  # [location, quantity]: what the difference brought. None if nothing is dug

    @classmethod
    def of(cls, blocks: Mapping[str, Blocks], period: int, dug: DugLoads | None) -> "RevisedSchedule":
        if dug is None or dug.loads.is_empty():
            return cls(blocks, blocks)
        whole, rest = {}, {}
        for mine, own in blocks.items():
            whole[mine], rest[mine] = _whole_and_rest(own, period, dug.loads.filter(pl.col("mine") == mine))
        return cls(whole, rest, None if dug.loads["is_earlier"].all() else dug.mined)

    def done(self, mine: str) -> Blocks:
        """The same rows again, with the fractions that this period has dug."""
        return replace(self.whole[mine], fraction=self.whole[mine].fraction - self.rest[mine].fraction)


def _whole_and_rest(blocks: Blocks, period: int, loads: pl.DataFrame) -> tuple[Blocks, Blocks]:
    """The whole and the rest."""
    schedule, entry = schedule_entries(blocks)
    loads = loads.with_columns(id=spelt_as(loads["block_id"], schedule["id"]))
    earlier, today = (blocks.fraction * part[entry] for part in _parts_dug(schedule, period, loads))
    today *= blocks.period > period
    ahead = np.flatnonzero(today > _ROUNDING)
    whole = replace(
        rows_of(blocks, np.r_[np.arange(len(blocks)), ahead]) if len(ahead) else blocks,
        period=np.r_[blocks.period, np.full(len(ahead), period, blocks.period.dtype)],
        fraction=np.r_[_without_rounding(blocks.fraction - earlier - today), today[ahead]],
    )
    rest, is_now = whole.fraction.copy(), np.flatnonzero(whole.period == period)
    rest[is_now] *= _parts_left(rows_of(whole, is_now), period, loads.filter(~pl.col("is_earlier")))
    return whole, replace(whole, fraction=_without_rounding(rest))


def _parts_left(blocks: Blocks, period: int, loads: pl.DataFrame) -> Floats:
    """[row] of one period's blocks, as the service's steering has it."""
    schedule, entry = schedule_entries(blocks)
    tonnes, count = schedule["tonnes"].to_numpy(), len(schedule)
    entries = Entries(
        packed_ids=Entries.pack(schedule["id"].to_list()),
        mine=np.zeros(count, int),
        period=np.full(count, period),
        tonnes=tonnes,
        fraction=schedule["fraction"].to_numpy(),
        cluster=np.zeros((count, 0), int),
    )
    remaining, cluster = Remaining(entries, period, np.zeros(1, int)), np.zeros(len(loads), int)
    dug = remaining.entries_of(cluster, loads["id"])
    remaining.dig(cluster, dug, loads["tonnes"].to_numpy(), loads["block_tonnes"].to_numpy())
    return ratio(remaining.left(), tonnes, 1.0)[entry]


def _parts_dug(schedule: pl.DataFrame, period: int, loads: pl.DataFrame) -> tuple[Floats, Floats]:
    """[entry] each: the part of it that earlier periods have dug, and that this one has. 0 for a past entry.

    A block's loads take from its entries in order of period. Past entries may have been left out of the file.
    """
    tonnes, fraction, is_earlier = pl.col("tonnes"), pl.col("fraction"), pl.col("is_earlier")
    blocks = schedule.group_by("id").agg(total=tonnes.sum(), whole=fraction.sum() * (fraction.min() > 0))
    blocks = blocks.with_columns(size=block_sizes(blocks["total"].to_numpy(), blocks["whole"].to_numpy()))
    loads = loads.join(blocks, "id")
    taken = pl.lit(
        pl.Series(as_scheduled(*(loads[one].to_numpy() for one in ("tonnes", "block_tonnes", "size"))))
    )
    dug = (
        loads.with_columns(earlier=taken * is_earlier, today=taken * ~is_earlier)
        .group_by("id")
        .agg(pl.col("earlier", "today").sum(), size=pl.max_horizontal("size", "total").first())
    )
    to_come = tonnes * (pl.col("period") >= period)
    past = pl.col("size") - to_come.sum().over("id")
    # What earlier periods dug beyond their own entries, less the entries that come before this one.
    beyond = (pl.col("earlier") - past).clip(lower_bound=0.0) - (to_come.cum_sum().over("id") - to_come)
    earlier, in_all = beyond.clip(0.0, to_come), (beyond + pl.col("today")).clip(0.0, to_come)
    found = (
        schedule.with_row_index()
        .join(dug, "id")
        .sort("period")
        .select("index", earlier=earlier / tonnes, today=(in_all - earlier) / tonnes)
    )
    parts = np.zeros((2, len(schedule)))
    parts[:, found["index"].to_numpy()] = found.drop("index").fill_nan(0.0).to_numpy().T
    return parts[0], parts[1]


def _without_rounding(fractions: Floats) -> Floats:
    return np.where(fractions > _ROUNDING, fractions, 0.0)
