"""Score a policy on simulations, which it need never have seen.

The table has fitted those simulations' luck, and steering has less to correct there. So this errs low.
"""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.errors import InputError
from supply_chain.inventory.survey import Survey
from supply_chain.planning.look_ahead import priced_program
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.planning.steering import Steering, steering_data
from supply_chain.policy.assignments import Assignments, assign_blocks
from supply_chain.policy.policy import Policy
from trainer.evaluation.digging import DestinationTable
from trainer.evaluation.following import hindsight, reclaimed_with_hindsight, rolling, within_capacities
from trainer.evaluation.loads import MineLoads
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.statistics import Mean
from trainer.monitor import Progress
from trainer.problem.problem import Problem
from trainer.problem.scenarios import MOST_SCENARIOS, only
from trainer.problem.totals import cells_of, cluster_totals

_SCENARIOS = 4  # enough for a standard error, and a small part of a training's time


@dataclass(frozen=True)
class Trial:
    """How an evaluation is run."""

    survey: Survey | None = None  # None: the policy's first period, with the model's opening stocks
    seed: int | None = None  # of the sample of scenarios, if there is one; None: the policy's own
    threads: int | None = None
    progress: Progress | None = None
    steer: bool = False
    most_scenarios: int = MOST_SCENARIOS


def evaluate(
    policy: Policy,
    blocks: Mapping[str, Blocks],
    reclaim: Literal["rolling", "hindsight"] = "rolling",
    trial: Trial = Trial(),
) -> Outcome:
    if reclaim not in ("rolling", "hindsight"):
        raise InputError(f"reclaim cannot be {reclaim!r}. Give rolling or hindsight.")
    started = time.perf_counter()
    table, planner = prepare(policy, blocks, trial)
    if reclaim == "rolling" or trial.steer:
        steering = (lambda _: Steering(policy)) if trial.steer else None
        outcome = rolling(table, planner, steering, trial.threads, trial.progress)
        if reclaim == "hindsight":
            outcome = reclaimed_with_hindsight(outcome, planner.forecast)
    else:
        solution = hindsight(table.problem, table.choice, planner.forecast)
        outcome = within_capacities(table, solution, planner.forecast, trial.threads)
    capacity_worth = policy.steering.capacity_worth if policy.steering else None
    return replace(outcome, seconds=time.perf_counter() - started, capacity_worth=capacity_worth)


def prepare(
    policy: Policy, blocks: Mapping[str, Blocks], trial: Trial
) -> tuple[DestinationTable, ReclaimPlanner]:
    """The policy's table for these blocks, and the planner that reclaims beside it."""
    model, forecast = policy.model, steering_data(policy).forecast if trial.steer else policy.forecast
    assignments = [assign_blocks(policy, blocks[mine]) for mine in model.mines]
    totals = [cluster_totals(model, one.blocks, one.cluster, _counts(policy, one)) for one in assignments]
    survey = trial.survey or Survey.opening(model, policy.provenance.first_period)
    seed = policy.provenance.settings.get("seed", 0) if trial.seed is None else trial.seed
    problem = Problem.of(priced_program(model, forecast), survey, totals, seed, trial.most_scenarios)
    return table_of(policy, problem, assignments, trial.steer), ReclaimPlanner(model, forecast)


def table_of(
    policy: Policy, problem: Problem, assignments: Sequence[Assignments], steer: bool = False
) -> DestinationTable:
    """`problem` holds the totals of `assignments`, in the policy's clusters."""
    entries = steering_data(policy).entries if steer else None

    def mine_loads() -> list[MineLoads]:
        cells = (cells_of(policy.model, one.blocks, one.cluster, _counts(policy, one)) for one in assignments)
        return [
            MineLoads.of_blocks(problem, mine, assignments[mine].blocks, cell, entries)
            for mine, cell in enumerate(cells)
        ]

    return DestinationTable(problem, ranking_of(policy, problem.survey.period), assignments, mine_loads)


def _counts(policy: Policy, mine: Assignments) -> list[int]:
    return [len(own.clusters) for own in policy.materials[mine.blocks.mine]]


def late_start(policy: Policy) -> list[str]:
    """A warning, if a score with no survey leaves periods out, and so compares with no whole life's."""
    if (first := policy.provenance.first_period) == 1:
        return []
    return [
        f"This policy was planned from period {first}, so it is scored from there on, with the model's "
        "opening stocks, nothing on its way and every life capacity unused. Earlier blocks earn nothing."
    ]


def ranking_of(policy: Policy, first_period: int) -> Ints:
    """[cell, rank]: the policy's options from a period on, best first, and then -1."""
    rankings = [one.trained.ranking[:, first_period - 1 :] for one in policy.each_material]
    options = policy.model.most_options
    padded = [
        np.pad(one, [(0, 0), (0, 0), (0, options - one.shape[-1])], constant_values=-1) for one in rankings
    ]
    return np.concatenate(padded).reshape(-1, options).astype(int)


def choice_of(policy: Policy, first_period: int) -> Ints:
    """[cell]: the policy's destinations from a period on."""
    return np.maximum(ranking_of(policy, first_period)[:, 0], 0)


def steering_gain(policy: Policy, mines: Iterable[Blocks], trial: Trial) -> Mean:
    few = {own.mine: only(own, np.arange(min(len(own.simulations), _SCENARIOS))) for own in mines}
    table, steered = (
        evaluate(policy, few, trial=replace(trial, steer=steer, most_scenarios=_SCENARIOS))
        for steer in (False, True)
    )
    return Mean.of(steered.objectives - table.objectives, table.problem.scenarios)
