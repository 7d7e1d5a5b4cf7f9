"""The Python interface: paths and data frames in, results with data frames out."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np
import polars as pl

from supply_chain.blocks.reading import BlockSource, read_for_assignment, read_mines
from supply_chain.blocks.summary import Summary, summarise
from supply_chain.errors import DataError, DataWarning, InputError, listing
from supply_chain.model.model import Model
from supply_chain.policy.assignments import assign_blocks, assignments_table
from supply_chain.policy.bands import cut_off_table
from supply_chain.policy.policy import Policy
from trainer import training
from trainer.evaluation import scoring
from trainer.evaluation.outcome import Outcome
from trainer.settings import Settings
from trainer.studies import comparison, sweeping, what_if
from trainer.studies.study import HOLD_OUT, read_study_inputs


class PandasFrame(Protocol):
    """A pandas DataFrame, named by its shape so that pandas need not be installed."""

    def reset_index(self) -> Any: ...


Table = BlockSource | PandasFrame
# One table where the model has one mine, or tables by mine. A mine with none reads the model's own file.
Tables = Table | Mapping[str, Table] | None


def check(model: Model, blocks: Tables = None) -> Summary:
    """Read the blocks, and say what they were read as. Doubts go in the summary's `warnings`.

    Args:
        model: From `load_model`.
        blocks: A data frame, a path or a list of paths to join; with several mines, a mapping of those by
            mine. A mine with none reads the file that the model names.

    Raises:
        DataError: A table cannot be read, or does not fit the model.
    """
    return summarise(read_mines(model, _by_mine(model, blocks)))


def train(model: Model, blocks: Tables = None, *, settings: Settings | None = None) -> training.Training:
    """Train a policy. The result's own figures use hindsight: `evaluate` gives those to plan on.

    Args:
        model: From `load_model`.
        blocks: The simulations to train on, given as for `check`.
        settings: How to train. None is `Settings()`.
    """
    reading = read_mines(model, _by_mine(model, blocks))
    _warn(reading.warnings)
    trained = training.train(training.Job(model, reading.blocks, reading.files), settings)
    _warn(trained.outcome.figures.warnings)
    return trained


def evaluate(
    policy: Policy,
    blocks: Tables = None,
    *,
    reclaim: Literal["rolling", "hindsight"] = "rolling",
    steer: bool = False,
    model: Model | None = None,
) -> Outcome:
    """Score a policy on simulations, under the model that it holds or under another.

    Args:
        policy: From `load_policy`, or a `Training`'s.
        blocks: The simulations to score on, given as for `check`. For a fair figure, they are new to the policy.
        reclaim: "rolling" chooses each period's shares from what has arrived so far, as a mine must.
            "hindsight" lets each scenario's shares see its whole future, which flatters.
        steer: Dig each simulation block by block, and re-plan the clusters' destinations as each period is dug.
        model: Pay the policy's decisions by this model, and read the blocks by it. Its capacities hold. The
            policy is not retrained, so it still decides by its own prices and targets.

    Raises:
        ModelError: The policy does not fit `model`, as when a location has been added.
        PolicyError: `steer` was asked of a policy of format 1, which must be retrained first.
    """
    own, trial = _model_of(policy), scoring.Trial(steer=steer)
    if model is not None:
        what_if.check_fits(policy, _checked(model))
    reading = read_mines(model or own, _by_mine(model or own, blocks))
    _warn(reading.warnings + scoring.late_start(policy))
    if model is None:
        outcome = scoring.evaluate(policy, reading.blocks, reclaim, trial)
    else:
        outcome = what_if.evaluate_under(model, policy, reading.blocks, reclaim, trial)
    _warn(outcome.figures.warnings)
    return outcome


def cut_offs(policy: Policy) -> pl.DataFrame:
    """Each period's cut-off grades, for the materials whose destinations come in bands.

    Args:
        policy: From `load_policy`, or a `Training`'s.

    Returns:
        A row for each band: mine, material, measure, period, destination, at_least and below. An open end is null.
    """
    _model_of(policy)
    return cut_off_table(policy)


def compare(
    model: Model,
    blocks: Tables = None,
    *,
    check: Tables = None,
    estimate: Tables = None,
    hold_out: float = HOLD_OUT,
    settings: Settings | None = None,
) -> comparison.Comparison:
    """Train the default method and its rivals, and score them all on the same unseen simulations.

    If every mine has a `current` rule, that is scored too, and `gains_over_current` says what is gained over it.

    Args:
        model: From `load_model`.
        blocks: The simulations to train on, given as for the function `check`.
        check: Other simulations to score on, given likewise. Without them, some of `blocks` are held out.
        estimate: One smooth estimate of the deposit, for the rival that is trained on it. Without it,
            the mean of the training simulations stands in.
        hold_out: The part of the simulations to hold out, where there is no `check`.
        settings: How to train. The method must be "swarm", and clusters not "blocks".
    """
    settings = settings or Settings()
    own, others, estimates = (_by_mine(model, one) for one in (blocks, check, estimate))
    inputs = read_study_inputs(model, own, others, estimates, current=True)
    _warn(inputs.warnings)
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
    """Train once for each number of clusters and of particles, and score each on unseen simulations.

    Args:
        model: From `load_model`.
        blocks: The simulations to train on, given as for the function `check`.
        clusters: The numbers of clusters to try.
        particles: The numbers of particles to try. The two lists are tried in turn, and not crossed.
            With neither, both take their usual values.
        check: Other simulations to score on. Without them, some of `blocks` are held out.
        hold_out: The part of the simulations to hold out, where there is no `check`.
        settings: What every run shares.

    Returns:
        A row for each value: setting, value, training_objective, unseen_objective, standard_error and seconds.
    """
    settings = settings or Settings()
    points = sweeping.sweep_points(settings, clusters, particles)
    inputs = read_study_inputs(model, _by_mine(model, blocks), _by_mine(model, check), {})
    study = inputs.study(hold_out, settings.seed)
    _warn(inputs.warnings + study.notes)
    return sweeping.sweep(study, points)


def assign(
    policy: Policy,
    blocks: Table,
    *,
    mine: str | None = None,
    schedule: Table | None = None,
    period: int | str | None = None,
) -> pl.DataFrame:
    """Say where a policy sends each block, as the service would with every destination available.

    Args:
        policy: From `load_policy`, or a `Training`'s.
        blocks: One mine's blocks: a data frame, a path or a list of paths to join. It needs only the
            columns that the mine's rules and features read.
        mine: Whose blocks they are. Needed only where the model has several mines.
        schedule: A table that gives the blocks their periods.
        period: One period, counted from 1, in which to take every block as mined.

    Returns:
        A row for each mined block: mine, block_id, sim, period, material, cluster and destination.
    """
    if period is not None and not isinstance(period, int | np.integer):
        raise InputError(f"period cannot be {period!r}. Give a whole number.")
    model, dates = _model_of(policy), None if schedule is None else _source(schedule)
    reading = read_for_assignment(model, mine, _source(blocks), dates, period)
    _warn(reading.warnings)
    return assignments_table(model, [assign_blocks(policy, one) for one in reading.blocks.values()])


def _warn(doubts: Sequence[str]) -> None:
    """At the line that called the public function."""
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=3)


def _model_of(policy: Policy) -> Model:
    if not isinstance(policy, Policy):
        raise InputError(
            f"A {type(policy).__name__} is no policy. Give training.policy, or load_policy(path)."
        )
    return policy.model


def _checked(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"A {type(model).__name__} is no model. Give load_model(path).")
    return model


def _by_mine(model: Model, blocks: Tables) -> dict[str, BlockSource]:
    _checked(model)
    if blocks is None or isinstance(blocks, Mapping):
        return {mine: _source(table) for mine, table in (blocks or {}).items()}
    if len(model.mines) > 1:
        raise DataError(
            f"The model has the mines {listing(model.mines)}. Give the blocks as {{mine: table}}."
        )
    return {next(iter(model.mines)): _source(blocks)}


def _source(table: Any) -> BlockSource:
    if isinstance(table, str | Path | pl.DataFrame):
        return table
    if isinstance(table, list | tuple) and table and all(isinstance(path, str | Path) for path in table):
        return table
    if not (hasattr(table, "reset_index") and hasattr(table, "columns")):
        raise DataError(
            f"This {type(table).__name__} is no table. Give a file's path, a list of paths, or a polars or "
            "pandas DataFrame."
        )
    if twice := [name for name, count in Counter(map(str, table.columns)).items() if count > 1]:
        raise DataError(f"The data frame has more than one column {twice[0]!r}. Drop or rename the others.")
    # polars' own conversion needs pyarrow for text, which pandas does not bring along.
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    named = table.reset_index(levels) if levels else table
    return pl.DataFrame([_series(str(name), column) for name, column in named.items()])


def _series(name: str, column: Any) -> pl.Series:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return pl.Series(name, column.to_numpy())
    return pl.Series(name, column.astype(object).where(column.notna(), None).tolist(), strict=False)
