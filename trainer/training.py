"""From a model and its blocks to a policy."""

import hashlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.program import lower
from supply_chain.errors import InputError
from supply_chain.model.model import Model
from supply_chain.policy.assignments import Assignments, assign_clustered
from supply_chain.policy.policy import Policy
from supply_chain.policy.provenance import Provenance
from supply_chain.survey import Survey
from trainer.clustering import cluster_mine
from trainer.cross_validation import CrossValidation
from trainer.evaluation import choice_of
from trainer.fitting import Fit, fit
from trainer.outcome import Outcome
from trainer.policy_making import ClusteredMine, make_policy
from trainer.reclustering import recluster_mines
from trainer.retraining.fingerprints import fitted_on
from trainer.search.problem import Problem
from trainer.settings import Settings
from trainer.totals import block_totals
from trainer.warm_up import warm_up
from trainer.watch import Watch

_RECLUSTERING_ROUNDS = 3


@dataclass(frozen=True)
class Job:
    """What to train on."""

    model: Model
    blocks: Mapping[str, Blocks]
    files: Sequence[Path] = ()  # that the blocks came from, for the record
    survey: Survey | None = None  # None: from period 1, with the model's opening stocks
    # Keep this policy's clusters and start from its destinations. Its mines' materials, features, `to`
    # and periods must be the model's.
    start: Policy | None = None


@dataclass(frozen=True, repr=False)
class Training:
    policy: Policy | None  # None for clusters="blocks"
    outcome: Outcome  # on the training simulations, with hindsight
    caution: float
    cross_validation: CrossValidation | None
    history: list[tuple[float, float]]  # solver seconds, and the best objective on the simulations searched
    solver_seconds: float
    notes: list[str] = field(default_factory=list)


def train(job: Job, settings: Settings | None = None, watch: Watch | None = None) -> Training:
    model, settings, watch = job.model, settings or Settings(), watch or Watch()
    blocks, survey = [job.blocks[mine] for mine in model.mines], job.survey or Survey.opening(model)
    started, mines = time.perf_counter(), []
    if settings.clusters == "blocks":
        _check_single(blocks)
        totals = [block_totals(model, one) for one in blocks]
    else:
        for done, one in enumerate(blocks):
            watch.progress("Clustering", done, len(blocks))
            if job.start:
                clusters = [material.clusters for material in job.start.materials[one.mine]]
            else:
                clusters = cluster_mine(model, one, settings.seed, settings.clusters)
            mines.append(ClusteredMine.of(model, one, clusters))
        totals = [mine.totals for mine in mines]
    problem = Problem.of(lower(model), survey, totals, settings.seed)
    clustering_seconds = time.perf_counter() - started
    warm_up(settings.method)
    watch.start(settings.time_limit)
    found = fit(problem, settings, watch, choice_of(job.start, survey.period) if job.start else None)
    if mines and problem.lanes == 1 and settings.method == "swarm" and not job.start:
        mines, problem, found = _reclustered(mines, problem, found, settings, watch)
    solver_seconds = watch.seconds
    outcome = Outcome(problem, found.solution, "hindsight", clustering_seconds + solver_seconds)
    policy = None
    if mines:
        figures = {
            name: getattr(outcome.figures, name) for name in ("objective", "npv", "penalty", "scenarios")
        }
        if found.cross_validation:
            figures["cross_validated"] = found.cross_validation.objective
        provenance = Provenance(
            trained_at=datetime.now(UTC),
            release=version("oreroute"),
            settings=asdict(replace(settings, caution=found.caution, threads=None)),
            inputs=_hashes(job),
            simulations=fitted_on(model, job.blocks, job.start),
            figures=figures,
            first_period=survey.period,
        )
        policy = make_policy(mines, problem, found.solution, found.forecast, provenance)
        assignments = [assign_clustered(policy, mine.blocks, mine.cluster) for mine in mines]
    else:
        assignments = _each_block(problem, found.solution.choice, blocks)
    outcome = replace(outcome, assignments=assignments)
    return Training(
        policy, outcome, found.caution, found.cross_validation, watch.history, solver_seconds, found.notes
    )


def _reclustered(
    mines: list[ClusteredMine], problem: Problem, found: Fit, settings: Settings, watch: Watch
) -> tuple[list[ClusteredMine], Problem, Fit]:
    """Re-cluster for as long as it gains. Only for one scenario: with many, it gains nothing on unseen ones."""
    model = problem.program.model
    for _ in range(_RECLUSTERING_ROUNDS):
        if watch.over or not len(problem.undecided):
            break
        renewed, start = recluster_mines(model, mines, found.solution.choice, found.forecast.prices)
        trial = replace(problem, totals=[mine.totals for mine in renewed])
        refit = fit(trial, settings, watch, start)
        if refit.solution.objective <= found.solution.objective:
            watch.reached(found.solution.objective)
            break
        mines, problem, found = renewed, trial, refit
    return mines, problem, found


def _check_single(blocks: Sequence[Blocks]) -> None:
    for one in blocks:
        if len(one.simulations) > 1:
            raise InputError(
                f"clusters=blocks decides each block of one simulation, and mine {one.mine} has "
                f"{len(one.simulations)}. Give a single simulation or an estimate with --blocks, or use clusters."
            )


def _hashes(job: Job) -> dict[str, str]:
    hashes = {job.model.path.name: hashlib.sha256(job.model.text.encode()).hexdigest()}
    names = [path.name for path in job.files]
    for path in job.files:
        with path.open("rb") as stream:
            name = path.name if names.count(path.name) == 1 else str(path)
            hashes[name] = hashlib.file_digest(stream, "sha256").hexdigest()
    return hashes


def _each_block(problem: Problem, choice: Ints, blocks: Sequence[Blocks]) -> list[Assignments]:
    """With no policy, a block's cluster is its own row."""
    sent_to = np.take_along_axis(problem.cells.location, choice[None], axis=0)[0]
    parts = np.split(sent_to, np.cumsum([len(one) for one in blocks])[:-1])
    return [Assignments(one, np.arange(len(one)), part) for one, part in zip(blocks, parts, strict=True)]
