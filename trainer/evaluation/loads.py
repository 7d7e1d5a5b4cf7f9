"""What is dug, in the order of digging. A load is a block, or the part of one that a period takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.ids import spelt_as
from supply_chain.expressions.over_columns import numbers
from supply_chain.policy.forecast import Entries
from trainer.problem.problem import Problem

# Of a cell, where its blocks are not at hand: a capacity then turns away within a twentieth of it.
_SLICES = 20


class Loads(NamedTuple):
    """Each is [load], but for `content`."""

    mine: Ints
    row: Ints  # of its mine's blocks
    cell: Ints  # of the problem
    entry: Ints  # of the policy's schedule, or -1
    block_tonnes: Floats  # of the whole block
    content: Floats  # [load, tally]

    def only(self, which: slice | Ints) -> "Loads":
        return Loads._make(column[which] for column in self)


class MineLoads(NamedTuple):
    """One mine's loads, by simulation, then by period, and then as they are dug."""

    loads: Loads
    starts: Ints  # [simulation, period]: where each run of loads begins
    stops: Ints

    @classmethod
    def of_blocks(
        cls, problem: Problem, mine: int, blocks: Blocks, cell: Ints, entries: Entries | None = None
    ) -> "MineLoads":
        """`cell` is [row]: an index into the mine's totals."""
        model = problem.model
        run = blocks.simulation.astype(int) * model.periods + blocks.period - 1
        row = (
            np.argsort(run, kind="stable") if blocks.sequence is None else np.lexsort((blocks.sequence, run))
        )
        tonnes = numbers(blocks.columns["tonnes"])[row]
        entry = _entries_of(entries, mine, blocks)[row] if entries else np.full(len(row), -1)
        loads = Loads(np.full(len(row), mine), row, cell[row], entry, tonnes, blocks.tallies(model, row))
        return cls._of(problem, mine, loads, run[row])

    @classmethod
    def of_totals(cls, problem: Problem, mine: int) -> "MineLoads":
        """With each cell dug evenly through its period."""
        totals = problem.totals[mine]
        cell, simulation = (np.tile(one, _SLICES) for one in np.nonzero(totals.content[:, 0]))
        run = simulation * problem.model.periods + totals.period[cell] - 1
        order = np.argsort(run, kind="stable")
        cell, simulation, none = cell[order], simulation[order], np.full(len(order), -1)
        content = totals.content[cell, :, simulation] / _SLICES
        loads = Loads(np.full(len(order), mine), none, cell, none, np.zeros(len(order)), content)
        return cls._of(problem, mine, loads, run[order])

    @classmethod
    def _of(cls, problem: Problem, mine: int, loads: Loads, run: Ints) -> "MineLoads":
        shape = (len(problem.totals[mine].simulations), problem.model.periods)
        edges = np.searchsorted(run, np.arange(shape[0] * shape[1] + 1))
        cell = sum(map(len, problem.planned[:mine])) + np.searchsorted(problem.planned[mine], loads.cell)
        return cls(loads._replace(cell=cell), edges[:-1].reshape(shape), edges[1:].reshape(shape))


def dug_together(mine_loads: Sequence[MineLoads], simulations: Ints, period: int) -> Loads:
    """One period of one scenario. The mines advance together, each through the same part of its loads."""
    runs = [
        pit.loads.only(slice(pit.starts[one, period - 1], pit.stops[one, period - 1]))
        for pit, one in zip(mine_loads, simulations, strict=True)
    ]
    if len(runs) == 1:
        return runs[0]
    way = np.concatenate([(np.arange(len(run.row)) + 0.5) / max(len(run.row), 1) for run in runs])
    return Loads._make(map(np.concatenate, zip(*runs, strict=True))).only(np.argsort(way, kind="stable"))


def _entries_of(entries: Entries, mine: int, blocks: Blocks) -> Ints:
    """[row]"""
    columns = {"id": pl.Series(entries.ids(), dtype=pl.String), "period": entries.period.astype(int)}
    known = pl.DataFrame(columns).with_row_index("entry").filter(entries.mine == mine)
    ids = spelt_as(blocks.block_id.cast(pl.String).fill_null(""), known["id"])
    dug = pl.DataFrame({"id": ids, "period": blocks.period.astype(int)})
    found = dug.join(known, ["id", "period"], "left", maintain_order="left")["entry"]
    return found.cast(pl.Int64).fill_null(-1).to_numpy()
