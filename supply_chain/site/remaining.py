"""What has been dug in a period, and what is left to dig by the schedule."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.ids import IdIndex
from supply_chain.expressions.over_columns import numbers
from supply_chain.inventory.survey import Survey
from supply_chain.kernels.compiling import inner_loop, kernel
from supply_chain.policy.forecast import Entries

_WHOLE = 1 + 1e-6  # of a block: a schedule's fractions may add up to this by rounding
LOADS = pl.Schema(
    {
        "mine": pl.String,
        "block_id": pl.String,  # as it was sent; empty if none was
        "is_earlier": pl.Boolean,  # whether they were dug before the present period
        "block_tonnes": pl.Float64,  # of the whole block; 0 if that is not known
        "tonnes": pl.Float64,
    }
)


class Remaining:
    """The schedule says which blocks remain, whatever order they come in.

    A load that this period's schedule lacks is taken to stand in for as many tonnes of the rest of its mine's.
    Loads only add, so a correction is the same load with its tonnes below 0. `dig` runs no kernel.

    Attributes:
        scheduled_tonnes: Of the whole period.
        found: [cluster], the tonnes that have been dug, whether scheduled or not.
        dug: [2, entry], of this period's: its loads in the schedule's tonnes, and as they were weighed.
    """

    def __init__(self, entries: Entries, period: int, mine_of_cluster: Ints) -> None:
        self._entries, self._own, self._mine_of_cluster = entries, entries.of_period(period), mine_of_cluster
        self._mine, self._tonnes = entries.mine[self._own].astype(int), entries.tonnes[self._own].copy()
        self._sizes = block_sizes(self._tonnes, entries.fraction[self._own])
        self.scheduled_tonnes = float(self._tonnes.sum())
        self.found = np.zeros(len(mine_of_cluster))
        self.dug = np.zeros((2, len(self._tonnes)))

    def copy(self) -> "Remaining":
        twin = copy.copy(self)
        twin.found, twin.dug = self.found.copy(), self.dug.copy()
        return twin

    def entries_of(self, cluster: Ints, block_ids: Iterable[str | None]) -> Ints:
        """[load]: each one's entry, or -1 if this period's schedule lacks its block."""
        loads, indices = zip(self._mine_of_cluster[cluster].tolist(), block_ids, strict=True), self._indices
        return np.array([indices[mine].find(one) if one else -1 for mine, one in loads], int)

    def dig(self, cluster: Ints, entry: Ints, tonnes: Floats, block_tonnes: Floats) -> None:
        """Each is [load]. `entry` may be another period's, or -1. `block_tonnes` is the whole block's, or 0."""
        np.add.at(self.found, cluster, tonnes)
        listed = (self._own.start <= entry) & (entry < self._own.stop)
        at, tonnes = entry[listed] - self._own.start, tonnes[listed]
        np.add.at(self.dug[1], at, tonnes)
        np.add.at(self.dug[0], at, as_scheduled(tonnes, block_tonnes[listed], self._sizes[at]))

    def left(self) -> Floats:
        """[entry], of this period's: the tonnes still to come."""
        by_mine = np.bincount(self._mine_of_cluster, self.found).astype(float)
        return _left(self._tonnes, self._mine, self.dug, by_mine)

    @cached_property
    def whole(self) -> Floats:
        """[cluster, scenario]: the period's tonnes, as each forecast scenario has them."""
        return self._by_cluster(self._tonnes)

    def rest(self) -> Floats:
        """[cluster, scenario]: the tonnes still to come."""
        return self._by_cluster(self.left())

    def _by_cluster(self, tonnes: Floats) -> Floats:
        sums = np.zeros((len(self.found), self._entries.cluster.shape[1]))
        _add_up(self._entries.cluster[self._own], tonnes, sums)
        return sums

    @cached_property
    def _indices(self) -> list[IdIndex]:
        """By mine."""
        ids, mines = self._entries.ids(), range(int(self._mine_of_cluster.max()) + 1)
        entries = (self._own.start + np.flatnonzero(self._mine == mine) for mine in mines)
        return [IdIndex((ids[entry], entry) for entry in own.tolist()) for own in entries]


def schedule_entries(blocks: Blocks) -> tuple[pl.DataFrame, Ints]:
    """One mine's `id`, `period`, `tonnes` and `fraction`, as in `Entries`; and [row] each block's row among them."""
    size, count = numbers(blocks.columns["tonnes"]), len(blocks.simulations)
    keys = pl.DataFrame({"id": blocks.block_id, "period": blocks.period}).with_row_index()
    firsts = keys.select(pl.col("index").min().over("id", "period")).to_series().to_numpy()
    first, entry = np.unique(firsts, return_inverse=True)
    sizes = np.full((len(first), count), np.nan)
    sizes[entry, blocks.simulation] = size
    is_even = np.bincount(entry, sizes[entry, blocks.simulation] != size) == 0
    table = {
        "id": blocks.block_id.gather(first).cast(pl.String).fill_null(""),
        "period": blocks.period[first].astype(np.int32),
        "tonnes": np.bincount(entry, size * blocks.fraction) / count,
        "fraction": is_even * np.bincount(entry, blocks.fraction) / (~np.isnan(sizes)).sum(axis=1),
    }
    return pl.DataFrame(table), entry


def block_sizes(tonnes: Floats, fraction: Floats) -> Floats:
    """The whole blocks' tonnes, given what is scheduled of each. 0 where an id stands for several sub-blocks."""
    return ratio(tonnes, fraction * (fraction <= _WHOLE))


def as_scheduled(tonnes: Floats, block_tonnes: Floats, sizes: Floats) -> Floats:
    """The tonnes that loads take out of the schedule. `sizes` is from `block_sizes`.

    A block that turns out heavier or lighter than was scheduled is gone once all of it is dug, so a load takes its
    part of the block. If either weight of the whole block is not known, it takes its own tonnes.
    """
    return np.asarray(tonnes * ratio(sizes, block_tonnes * (sizes > 0), 1.0))


@kernel
def _left(tonnes: Floats, mine: Ints, dug: Floats, unscheduled: Floats) -> Floats:
    """`unscheduled` comes as all that each mine has dug, and is changed."""
    left, listed = np.empty(len(tonnes)), np.zeros(len(unscheduled))
    for entry, own in enumerate(mine):
        taken = min(max(dug[0, entry], 0.0), tonnes[entry])
        left[entry] = tonnes[entry] - taken
        listed[own] += left[entry]
        unscheduled[own] -= dug[1, entry] * (taken / dug[0, entry]) if taken else 0.0
    for entry, own in enumerate(mine):
        left[entry] *= min(max(1.0 - unscheduled[own] / listed[own], 0.0), 1.0) if listed[own] else 0.0
    return left


@inner_loop
def _add_up(cluster: Ints, tonnes: Floats, sums: Floats) -> None:
    for entry in range(len(tonnes)):
        for scenario in range(cluster.shape[1] if tonnes[entry] else 0):
            if cluster[entry, scenario] >= 0:
                sums[cluster[entry, scenario], scenario] += tonnes[entry]


@dataclass(frozen=True)
class DugLoads:
    loads: pl.DataFrame  # see LOADS. A row may be the sum of several
    mined: Floats  # [location, quantity]: what this period's loads brought. The survey holds it already


@dataclass(frozen=True)
class Stocktake:
    survey: Survey
    dug: DugLoads
    warnings: list[str]
