"""From a model and its blocks to a policy."""

import hashlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np

from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.program import lower
from supply_chain.errors import InputError
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model
from supply_chain.policy.assignments import assign_clustered
from supply_chain.policy.policy import Policy, Provenance
from trainer.clustering.banding import Banding
from trainer.clustering.k_means import cluster_mine
from trainer.clustering.plain_cut_off import PlainCutOff
from trainer.clustering.projection import Projection
from trainer.clustering.reclustering import Reclustering
from trainer.evaluation.following import table_of_blocks, within_capacities
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.scoring import Trial, choice_of, steering_gain, table_of
from trainer.evaluation.statistics import Mean
from trainer.fitting.cross_validation import CrossValidator
from trainer.fitting.fit import (
    WARM_SEARCH,
    CrossValidation,
    InitialSolution,
    PaperSearch,
    SwarmSearch,
    TrainingState,
)
from trainer.fitting.forecasting import from_period_one
from trainer.fitting.policy_building import make_policy
from trainer.fitting.steering_plan import steered_plan, steering_data_of
from trainer.monitor import Progress, RunMonitor
from trainer.problem.fingerprints import fitted_on
from trainer.problem.problem import Problem
from trainer.problem.totals import ClusteredMine, Totals, block_totals
from trainer.search.preparation import prepared
from trainer.search.stages import Stage, StageRecord, run_stages
from trainer.settings import Settings
from trainer.warm_up import warm_up, warm_up_capacities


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
    """What `train` gives.

    Attributes:
        policy_if_any: The policy, or None for `clusters="blocks"`. `policy` raises instead.
        outcome: What it earns on the training simulations, with hindsight. That is more than a mine would.
        caution: The one that was used, whether given or chosen.
        cross_validation: The held-out scores that chose the caution. None if there was no choosing.
        history: The search's progress, as (solver seconds, best objective). The first is the initial
            solution, with no caution. The rest are on the search's own scenarios, so with a caution they
            cannot be compared with `outcome`.
        solver_seconds: How long the search took, without reading, k-means or compiling.
        notes: What the user should know of this run, such as that its time limit ended it.
        stages: Each one's `name`, `seconds` and `gain`: what it added to the objective on the training
            simulations, with hindsight. The swarm's is over the initial solution. It is None until there is a plan.
    """

    policy_if_any: Policy | None
    outcome: Outcome
    caution: float
    cross_validation: CrossValidation | None
    history: list[tuple[float, float]]
    solver_seconds: float
    notes: list[str]
    stages: list[StageRecord]

    def __repr__(self) -> str:
        return f"<Training of {self.policy_if_any or 'single blocks'}: {self.outcome}>"

    @property
    def policy(self) -> Policy:
        """The trained policy. Raises InputError for `clusters="blocks"`, which makes none."""
        if self.policy_if_any is None:
            raise InputError("Single blocks make no policy. Train with a number of clusters.")
        return self.policy_if_any

    def steering_gain(self, threads: int | None = None, progress: Progress | None = None) -> Mean:
        """What steering adds to the table on four of the training scenarios, both with rolling reclaim.

        It takes some seconds. The table has fitted those scenarios, so the gain on new ground is usually larger.

        Args:
            threads: How many cores to use. None uses all.
            progress: Told a stage's name, the work done and the whole of it.
        """
        trial = Trial(self.outcome.problem.survey, threads=threads, progress=progress)
        return steering_gain(self.policy, (one.blocks for one in self.outcome.assignments), trial)


@dataclass(frozen=True)
class Preparation:
    name = "preparation"

    def __call__(self, state: TrainingState) -> TrainingState:
        return replace(state, problem=prepared(state.problem, state.monitor))


def default_stages(job: Job, settings: Settings) -> list[Stage[TrainingState]]:
    if settings.method == "paper":
        return [Preparation(), PaperSearch()]
    first: list[Stage[TrainingState]] = [Preparation(), InitialSolution()]
    if settings.clusters == "blocks":
        return [*first, CrossValidator(), SwarmSearch()]
    if job.start:
        return [*first, CrossValidator(), WARM_SEARCH, Banding(keeps_clusters=True)]
    return [*first, Projection(), CrossValidator(), SwarmSearch(), Reclustering(), Banding(), PlainCutOff()]


def train(
    job: Job,
    settings: Settings | None = None,
    monitor: RunMonitor | None = None,
    stages: Sequence[Stage[TrainingState]] | None = None,
) -> Training:
    """`stages` are run in order, between k-means and making the policy. None is `default_stages`."""
    settings, monitor = settings or Settings(), monitor or RunMonitor()
    stages = default_stages(job, settings) if stages is None else stages
    if settings.clusters == "blocks":
        return _by_blocks(job, settings, monitor, stages)
    started, model, mines = time.perf_counter(), job.model, list[ClusteredMine]()
    for done, name in enumerate(model.mines):
        monitor.progress("Clustering", done, len(model.mines))
        if job.start:
            clusters = [material.clusters for material in job.start.materials[name]]
        else:
            clusters = cluster_mine(model, job.blocks[name], settings.seed, settings.clusters)
        mines.append(ClusteredMine.of(model, job.blocks[name], clusters))
    clustering_seconds = time.perf_counter() - started
    problem = _problem(job, [mine.totals for mine in mines], settings, monitor)
    start = choice_of(job.start, problem.survey.period) if job.start else None
    state = TrainingState(problem, settings, monitor, mines, start)
    state, records = run_stages(stages, state, TrainingState.gain_to)
    problem, found, solver_seconds = state.problem, state.fit, monitor.seconds
    monitor.progress("Planning for steering", 0, None)
    plan = steered_plan(problem, found.solution.choice, found.forecast, rough=monitor.over)
    provenance = Provenance(
        trained_at=datetime.now(UTC),
        release=version("oreroute"),
        settings=asdict(replace(settings, caution=found.caution, threads=None)),
        inputs=_hashes(job),
        simulations=fitted_on(model, job.blocks, job.start),
        first_period=problem.survey.period,
    )
    policy = make_policy(state.mines, problem, found.solution, found.forecast, provenance)
    steering = steering_data_of(state.mines, plan, found.forecast)
    policy = replace(policy, steering=steering)
    assignments = [assign_clustered(policy, one.blocks, one.cluster) for one in state.mines]
    table = table_of(policy, problem, assignments)
    outcome = within_capacities(table, found.solution, found.forecast, settings.threads)
    outcome = replace(
        outcome, seconds=clustering_seconds + solver_seconds, capacity_worth=steering.capacity_worth
    )
    figures = outcome.figures.headline()
    if state.cross_validation:
        figures["cross_validated"] = state.cross_validation.objective
    return _training(policy.recording(figures=figures), outcome, state, solver_seconds, records)


def _problem(job: Job, totals: Sequence[Totals], settings: Settings, monitor: RunMonitor) -> Problem:
    """The monitor's clock starts once the kernels are ready."""
    problem = Problem.of(lower(job.model), job.survey or Survey.opening(job.model), totals, settings.seed)
    warm_up(settings.method)
    if problem.program.capacities:
        warm_up_capacities()
    monitor.start(settings.time_limit)
    return problem


def _by_blocks(
    job: Job, settings: Settings, monitor: RunMonitor, stages: Sequence[Stage[TrainingState]]
) -> Training:
    """Single blocks can do whatever clusters can, so the clusters' answer is a start, and a floor."""
    blocks, rival = [job.blocks[mine] for mine in job.model.mines], None
    for one in blocks:
        if len(one.simulations) > 1:
            raise InputError(
                f"clusters=blocks decides each block of one simulation, and mine {one.mine} has "
                f"{len(one.simulations)}. Give a single simulation or an estimate with --blocks, or use clusters."
            )
    if settings.method == "swarm" and any(len(one.to) > 1 for one in job.model.materials):
        limit = settings.time_limit and settings.time_limit / 2
        rival = train(job, replace(settings, clusters=None, time_limit=limit), monitor)
        settings = replace(settings, time_limit=limit)
    problem = _problem(job, [block_totals(job.model, one) for one in blocks], settings, monitor)
    starts = []
    if rival:
        mines = zip(rival.outcome.assignments, problem.planned, strict=True)
        starts.append(problem.choice_of(np.concatenate([one.destination[cells] for one, cells in mines])))
    state = TrainingState(problem, settings, monitor, other_starts=starts)
    state, records = run_stages(stages, state, TrainingState.gain_to)
    problem, found, solver_seconds, capacity_worth = state.problem, state.fit, monitor.seconds, None
    if problem.program.capacities:
        monitor.progress("Pricing the capacities", 0, None)
        plan = steered_plan(problem, found.solution.choice, found.forecast, rough=monitor.over)
        capacity_worth = from_period_one(plan.capacity_worth, problem.survey.period, axis=1)
    table = table_of_blocks(problem, found.solution.choice, found.forecast, blocks)
    outcome = within_capacities(table, found.solution, found.forecast, settings.threads)
    if rival and rival.outcome.standing > outcome.standing:
        own = [replace(one, cluster=np.arange(len(one.blocks))) for one in rival.outcome.assignments]
        outcome = replace(rival.outcome, assignments=own)
    earlier = rival.solver_seconds if rival else 0.0
    records = [StageRecord("training by clusters", None, earlier), *records] if rival else records
    outcome = replace(outcome, seconds=earlier + solver_seconds, capacity_worth=capacity_worth)
    return replace(_training(None, outcome, state, solver_seconds, records), solver_seconds=outcome.seconds)


def _training(
    policy: Policy | None, outcome: Outcome, state: TrainingState, seconds: float, records: list[StageRecord]
) -> Training:
    monitor, notes, caution = state.monitor, list(state.notes), state.fit.caution
    if monitor.interrupted.is_set() or seconds >= monitor.limit:
        cause = "interrupted" if monitor.interrupted.is_set() else "ended by its time limit"
        notes.append(f"The search was {cause}; this is its best so far.")
    return Training(
        policy, outcome, caution, state.cross_validation, monitor.history, seconds, notes, records
    )


def _hashes(job: Job) -> dict[str, str]:
    hashes = {job.model.path.name: hashlib.sha256(job.model.text.encode()).hexdigest()}
    names = [path.name for path in job.files]
    for path in job.files:
        with path.open("rb") as stream:
            name = path.name if names.count(path.name) == 1 else str(path)
            hashes[name] = hashlib.file_digest(stream, "sha256").hexdigest()
    return hashes
