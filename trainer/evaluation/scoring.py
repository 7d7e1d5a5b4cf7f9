"""Score a policy on simulations, which it need never have seen."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.program import lower
from supply_chain.errors import InputError
from supply_chain.inventory.survey import Survey
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.policy.assignments import assign_blocks
from supply_chain.policy.forecast import Forecast
from supply_chain.policy.policy import Policy
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.rolling import roll
from trainer.monitor import Progress
from trainer.problem.problem import Problem, Solution
from trainer.problem.totals import cluster_totals
from trainer.search.polish import polish

# Each scenario starts from the usual shares, which may be far from its own best.
_HINDSIGHT_STEPS = 1_000
_HINDSIGHT_RATE = 0.1


@dataclass(frozen=True)
class Trial:
    """The terms of an evaluation."""

    survey: Survey | None = None  # None: the policy's first period, with the model's opening stocks
    seed: int | None = None  # of the sample of scenarios, if there is one; None: the policy's own
    threads: int | None = None
    progress: Progress | None = None


def evaluate(
    policy: Policy,
    blocks: Mapping[str, Blocks],
    reclaim: Literal["rolling", "hindsight"] = "rolling",
    trial: Trial | None = None,
) -> Outcome:
    if reclaim not in ("rolling", "hindsight"):
        raise InputError(f"reclaim cannot be {reclaim!r}. Give rolling or hindsight.")
    started, model, trial = time.perf_counter(), policy.model, trial or Trial()
    assignments = [assign_blocks(policy, blocks[mine]) for mine in model.mines]
    totals = [
        cluster_totals(
            model, one.blocks, one.cluster, [len(own.clusters) for own in policy.materials[one.blocks.mine]]
        )
        for one in assignments
    ]
    survey = trial.survey or Survey.opening(model, policy.provenance.first_period)
    seed = policy.provenance.settings.get("seed", 0) if trial.seed is None else trial.seed
    problem = Problem.of(lower(model), survey, totals, seed)
    choice = choice_of(policy, survey.period)
    if reclaim == "rolling":
        solution = roll(
            problem, choice, ReclaimPlanner(model, policy.forecast), trial.threads, trial.progress
        )
    else:
        solution = hindsight(problem, choice, policy.forecast)
    return Outcome(problem, solution, reclaim, time.perf_counter() - started, assignments)


def late_start(policy: Policy) -> list[str]:
    """A warning, if a score with no survey leaves periods out, and so compares with no whole life's."""
    if (first := policy.provenance.first_period) == 1:
        return []
    return [
        f"This policy was planned from period {first}, so it is scored from there on, with the model's "
        "opening stocks and nothing on its way. Earlier blocks earn nothing."
    ]


def choice_of(policy: Policy, first_period: int) -> Ints:
    """[cell]: the policy's destinations from a period on."""
    rankings = [one.ranking[:, first_period - 1 :, 0] for mine in policy.materials.values() for one in mine]
    return np.asarray(np.maximum(np.concatenate(rankings).ravel(), 0), int)


def hindsight(problem: Problem, choice: Ints, forecast: Forecast) -> Solution:
    """Each scenario's shares see its whole future, as in training."""
    usual = forecast.shares[:, problem.survey.period - 1 :, None]
    return polish(problem, forecast.scales, choice, usual, _HINDSIGHT_STEPS, _HINDSIGHT_RATE)
