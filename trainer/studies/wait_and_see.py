"""Each scenario optimised on its own, block by block, with full knowledge. A heuristic, so it proves no bound."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.chain import counted
from supply_chain.chain.program import Program
from supply_chain.inventory.survey import Survey
from trainer.evaluation.following import table_of_blocks, within_capacities
from trainer.evaluation.outcome import Figures, Miss, Outcome
from trainer.fitting.forecasting import forecast_of
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.problem.scenarios import only
from trainer.problem.totals import block_totals
from trainer.search.local_search import Search, finish, improve
from trainer.search.points import Point
from trainer.search.preparation import prepared
from trainer.search.scaling import measure_scales
from trainer.settings import Settings
from trainer.studies.study import Strategy


@dataclass(frozen=True)
class Foreseen:
    figures: Figures
    counted: Ints  # [limit]: the periods in which it applies


def foresight_runs(lived: Outcome, seed: int) -> list[Callable[[], Foreseen]]:
    """One for each scenario. Every block's destination and all shares are free, and start from `lived`."""
    problem, runs = lived.problem, list[Callable[[], Foreseen]]()
    singles = [
        [only(mine.blocks, np.array([index])) for index in range(len(mine.blocks.simulations))]
        for mine in lived.assignments
    ]
    for lane, simulations in enumerate(problem.scenarios):
        destinations = [
            mine.by_scenario[lane][1] if mine.by_scenario else mine.destination[mine.blocks.simulation == own]
            for mine, own in zip(lived.assignments, simulations, strict=True)
        ]
        blocks = [mine[own] for mine, own in zip(singles, simulations, strict=True)]
        sent, shares = np.concatenate(destinations), lived.solution.shares[..., [lane]]
        runs.append(partial(_foresee, problem.program, problem.survey, blocks, sent, shares, seed))
    return runs


def wait_and_see(lived: Outcome, found: Sequence[Foreseen], rivals: Sequence[Strategy]) -> Strategy:
    """`found` is what the `foresight_runs` gave.

    Foresight could copy any of `rivals`, so a scenario in which one of them earns more counts at that.
    """
    figures = [one.figures for one in found]
    objectives = np.max(
        [np.array([one.objective for one in figures]), *(one.objectives for one in rivals)], axis=0
    )
    # A mean of means can lose the last digit of an unchanged plan.
    objective = max(float(objectives.mean()), *(one.figures.objective for one in rivals))
    penalty = float(np.mean([one.penalty for one in figures]))
    spilt = dict.fromkeys(name for one in figures for name in one.overflow)
    pooled = Figures(
        objective=objective,
        npv=objective + penalty,
        penalty=penalty,
        scenarios=len(found),
        seconds=sum(one.seconds for one in figures),
        reclaim="hindsight",
        targets=[_pooled(found, limit) for limit in range(len(lived.problem.program.targets))],
        overflow={name: float(np.mean([one.overflow.get(name, 0.0) for one in figures])) for name in spilt},
    )
    return Strategy(pooled, objectives, lived.problem.scenarios, None, pooled.seconds)


def _foresee(
    program: Program, survey: Survey, blocks: Sequence[Blocks], sent: Ints, shares: Floats, seed: int
) -> Foreseen:
    """`blocks` has one simulation of each mine. A mine that could not see ahead sent each [block] to `sent`,
    and reclaimed by `shares`, [route, period, 1]."""
    started = time.perf_counter()
    totals = [block_totals(program.model, one) for one in blocks]
    problem = prepared(Problem.of(program, survey, totals), RunMonitor())
    scales, start = measure_scales(problem), problem.solution(problem.choice_of(sent), shares)
    search = Search(problem, scales, Settings(seed=seed, caution=0, threads=1), RunMonitor())
    climbed = improve(search, Point.at(problem, start), np.random.default_rng(seed))
    best = finish(search, max(start, climbed, key=lambda one: one.objective))
    forecast = forecast_of(problem, scales, best, rough=True)
    table = table_of_blocks(problem, best.choice, forecast, blocks)
    outcome = within_capacities(table, best, forecast, threads=1)
    figures = replace(outcome.figures, seconds=time.perf_counter() - started)
    return Foreseen(figures, counted(outcome.chain).sum(axis=(1, 2)))


def _pooled(found: Sequence[Foreseen], limit: int) -> Miss:
    misses = [one.figures.targets[limit] for one in found]
    periods = np.array([one.counted[limit] for one in found])
    missed = periods * [miss.missed for miss in misses]
    return replace(
        misses[0],
        missed=float(missed.sum() / max(periods.sum(), 1)),
        mean_miss=float(missed @ [miss.mean_miss for miss in misses] / (missed.sum() or 1.0)),
        worst_miss=max(miss.worst_miss for miss in misses),
        penalty=float(np.mean([miss.penalty for miss in misses])),
    )
