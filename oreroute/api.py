"""The Python interface: paths and data frames in, results with data frames out."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np
import polars as pl

from supply_chain.blocks.reading import BlockSource, Reading, read_for_assignment, read_mines
from supply_chain.blocks.summary import Summary, summarise
from supply_chain.errors import DataError, DataWarning, listing
from supply_chain.model.model import Model
from supply_chain.policy.assignments import assign_blocks, assignments_table
from supply_chain.policy.policy import Policy
from trainer import evaluation, training
from trainer.outcome import Outcome
from trainer.settings import Settings
from trainer.studies import comparison, sweeping
from trainer.studies.holding_out import HOLD_OUT
from trainer.studies.inputs import read_inputs


class PandasFrame(Protocol):
    """A pandas DataFrame, named by its shape so that pandas need not be installed."""

    def reset_index(self) -> Any: ...


Table = BlockSource | PandasFrame
# One table where the model has one mine, or tables by mine. A mine with none reads the model's own file.
Tables = Table | Mapping[str, Table] | None


def check(model: Model, blocks: Tables = None) -> Summary:
    """What the blocks were read as."""
    return summarise(read_mines(model, _by_mine(model, blocks)))


def train(model: Model, blocks: Tables = None, *, settings: Settings | None = None) -> training.Training:
    """Train a policy. The result's `policy` is None only for clusters="blocks"."""
    reading = _read(model, blocks)
    return training.train(training.Job(model, reading.blocks, reading.files), settings)


def evaluate(
    policy: Policy, blocks: Tables, *, reclaim: Literal["rolling", "hindsight"] = "rolling"
) -> Outcome:
    """Score a policy on simulations. Rolling reclaim knows only what has arrived, as a mine does."""
    return evaluation.evaluate(policy, _read(policy.model, blocks).blocks, reclaim)


def compare(
    model: Model,
    blocks: Tables = None,
    *,
    check: Tables = None,
    estimate: Tables = None,
    hold_out: float = HOLD_OUT,
    settings: Settings | None = None,
) -> comparison.Comparison:
    """Score the rival strategies on `check`, or else on a part of the simulations that is held out."""
    settings, tables = settings or Settings(), [_by_mine(model, one) for one in (blocks, check, estimate)]
    inputs = read_inputs(model, *tables)
    _warn(inputs.warnings, stacklevel=3)
    study = inputs.study(hold_out, settings.seed)
    return comparison.compare(study, inputs.estimates, settings, files=inputs.files)


def sweep(
    model: Model,
    blocks: Tables = None,
    *,
    clusters: Sequence[int] | None = None,
    particles: Sequence[int] | None = None,
    check: Tables = None,
    hold_out: float = HOLD_OUT,
    settings: Settings | None = None,
) -> pl.DataFrame:
    """setting, value, training_objective, unseen_objective, standard_error and seconds, for each value."""
    settings = settings or Settings()
    points = sweeping.sweep_points(settings, clusters, particles)
    inputs = read_inputs(model, _by_mine(model, blocks), _by_mine(model, check), {})
    study = inputs.study(hold_out, settings.seed)
    _warn(inputs.warnings + study.notes, stacklevel=3)
    return sweeping.sweep(study, points)


def assign(
    policy: Policy,
    blocks: Table,
    *,
    mine: str | None = None,
    schedule: Table | None = None,
    period: int | None = None,
) -> pl.DataFrame:
    """mine, block_id, sim, period, material, cluster and destination, for each mined block."""
    dates = None if schedule is None else _source(schedule)
    reading = _warned(read_for_assignment(policy.model, mine, _source(blocks), dates, period), stacklevel=3)
    return assignments_table(policy.model, [assign_blocks(policy, one) for one in reading.blocks.values()])


def _read(model: Model, blocks: Tables) -> Reading:
    return _warned(read_mines(model, _by_mine(model, blocks)), stacklevel=4)


def _warned(reading: Reading, stacklevel: int) -> Reading:
    _warn(reading.warnings, stacklevel + 1)
    return reading


def _warn(doubts: Sequence[str], stacklevel: int) -> None:
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=stacklevel)


def _by_mine(model: Model, blocks: Tables) -> dict[str, BlockSource]:
    if blocks is None or isinstance(blocks, Mapping):
        return {mine: _source(table) for mine, table in (blocks or {}).items()}
    if len(model.mines) > 1:
        raise DataError(
            f"The model has the mines {listing(model.mines)}. Give the blocks as {{mine: table}}."
        )
    return {next(iter(model.mines)): _source(blocks)}


def _source(table: Any) -> BlockSource:
    if isinstance(table, str | Path | list | tuple | pl.DataFrame):
        return table
    if not hasattr(table, "reset_index"):
        raise DataError(
            f"A {type(table).__name__} is no table. Give a file's path, or a polars or pandas DataFrame."
        )
    # polars' own conversion needs pyarrow for text, which pandas does not bring along.
    named = (
        table.reset_index() if any(table.index.names) and not set(table.index.names) & set(table) else table
    )
    return pl.DataFrame([_series(str(name), column) for name, column in named.items()])


def _series(name: str, column: Any) -> pl.Series:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return pl.Series(name, column.to_numpy())
    return pl.Series(name, column.astype(object).where(column.notna(), None).tolist(), strict=False)
