"""Take what has been dug out of the schedule, so that no block is planned twice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from supply_chain.arrays import Floats
from supply_chain.blocks.blocks import Blocks
from supply_chain.expressions.over_columns import numbers
from supply_chain.inventory.stocktake import Dug
from trainer.problem.scenarios import rows_of

_CRUMB = 1e-9  # of a block: what adding up its trucks may leave by rounding


@dataclass(frozen=True)
class RevisedSchedule:
    """By mine. `whole` and `rest` have the same rows, and differ only in this period's fractions."""

    # The schedule as it now stands. A block dug ahead of its time has moved to this period, or out, if dug before it.
    whole: Mapping[str, Blocks]
    rest: Mapping[str, Blocks]  # what is still to dig
    mined: Floats | None = None  # [location, quantity]: what the difference brought. None if nothing is dug

    @classmethod
    def of(cls, blocks: Mapping[str, Blocks], period: int, dug: Dug | None) -> "RevisedSchedule":
        if dug is None or dug.loads.is_empty():
            return cls(blocks, blocks)
        whole, rest = {}, {}
        for mine, own in blocks.items():
            whole[mine], rest[mine] = _parted(own, period, dug.loads.filter(pl.col("mine") == mine))
        return cls(whole, rest, None if dug.loads["is_earlier"].all() else dug.mined)

    def done(self, mine: str) -> Blocks:
        """The same rows again, with the fractions that this period has dug."""
        return replace(self.whole[mine], fraction=self.whole[mine].fraction - self.rest[mine].fraction)


def _parted(blocks: Blocks, period: int, loads: pl.DataFrame) -> tuple[Blocks, Blocks]:
    """The whole and the rest."""
    rows = _taken(blocks, period, loads)
    earlier, today, tonnes = (rows[name].to_numpy() for name in ("earlier", "today", "matched_tonnes"))
    is_now = blocks.period == period
    left = _swept(blocks.fraction - earlier - today)
    whole = np.where(is_now, left + today, left)

    # As in steering, a load that the schedule lacks stands in for as many tonnes of the rest of this period.
    count = len(blocks.simulations)
    dug_tonnes = float(loads.filter(~pl.col("is_earlier"))["tonnes"].sum())
    unscheduled = np.maximum(dug_tonnes - np.bincount(blocks.simulation, tonnes, count), 0.0)
    listed = np.bincount(blocks.simulation, is_now * left * numbers(blocks.columns["tonnes"]), count)
    still = np.maximum(listed - unscheduled, 0.0) / np.where(listed > 0, listed, 1.0)
    left = np.where(is_now, _swept(left * still[blocks.simulation]), left)

    ahead = np.flatnonzero(~is_now & (today > _CRUMB))
    both = rows_of(blocks, np.r_[np.arange(len(blocks)), ahead]) if len(ahead) else blocks
    both = replace(both, period=np.r_[blocks.period, np.full(len(ahead), period, blocks.period.dtype)])
    return (
        replace(both, fraction=np.r_[whole, today[ahead]]),
        replace(both, fraction=np.r_[left, np.zeros(len(ahead))]),
    )


def _taken(blocks: Blocks, period: int, loads: pl.DataFrame) -> pl.DataFrame:
    """By row: the fractions that `earlier` periods and `today`'s have dug, and the loads' `matched_tonnes` for today's.

    A block's loads take from its scheduled parts in order of period. Past parts may have been left out of the file.
    """
    rows = pl.DataFrame(
        {
            "block_id": blocks.block_id.cast(pl.String),
            "simulation": blocks.simulation,
            "period": blocks.period,
            "fraction": blocks.fraction.astype(float),
            "size": numbers(blocks.columns["tonnes"]).astype(float),
        }
    )
    rows = rows.with_columns(_as_key()).with_row_index()
    sizes = rows.group_by("block_id").agg(pl.col("size").mean())
    size = pl.when(pl.col("block_tonnes") > 0).then("block_tonnes").otherwise("size")
    part, is_earlier = pl.col("tonnes") / size, pl.col("is_earlier")
    by_block = (
        loads.with_columns(_as_key())
        .join(sizes.filter(pl.col("size") > 0), "block_id")
        .group_by("block_id")
        .agg(
            dug_earlier=part.filter(is_earlier).sum(),
            dug_today=part.filter(~is_earlier).sum(),
            tonnes_today=pl.col("tonnes").filter(~is_earlier).sum(),
        )
    )
    block = ("block_id", "simulation")
    to_come = pl.col("fraction") * (pl.col("period") >= period)
    past = pl.col("fraction").sum().over(block).clip(lower_bound=1.0) - to_come.sum().over(block)
    # What earlier periods dug beyond their own parts, less the parts that come before this row's.
    beyond = (pl.col("dug_earlier") - past).clip(lower_bound=0.0) - (to_come.cum_sum().over(block) - to_come)
    earlier = beyond.clip(0.0, to_come)
    taken = (
        rows.join(by_block, "block_id")
        .sort("period", "index")
        .with_columns(earlier=earlier, today=(beyond + pl.col("dug_today")).clip(0.0, to_come) - earlier)
        .with_columns(matched_tonnes=pl.col("today") / pl.col("dug_today") * pl.col("tonnes_today"))
    )
    found = rows.select("index").join(taken, "index", "left", maintain_order="left")
    return found.select("earlier", "today", "matched_tonnes").fill_nan(0.0).fill_null(0.0)


def _as_key() -> pl.Expr:
    """Ids compare as the service compares them: as text, but with 101.0 for 101."""
    return pl.col("block_id").str.strip_chars().str.replace(r"^(\d+)\.0$", "${1}")


def _swept(fractions: Floats) -> Floats:
    return np.where(fractions > _CRUMB, fractions, 0.0)
