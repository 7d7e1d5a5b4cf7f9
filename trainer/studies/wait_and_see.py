"""Each scenario optimised on its own, with full knowledge. It is a heuristic, so it proves no bound."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.chain.misses import counted
from trainer.evaluation.outcome import Figures, Miss, Outcome
from trainer.monitor import Progress, RunMonitor
from trainer.parallel.processes import parallel_map
from trainer.problem.problem import Problem, Solution
from trainer.search.local_search import Search, finish, improve
from trainer.search.points import Point
from trainer.search.scaling import measure_scales
from trainer.settings import Settings
from trainer.studies.strategy import Strategy

_FRESH_STARTS = 2  # from random points, in case the scenario's best basin is not the default's


@dataclass(frozen=True)
class _Foreseen:
    figures: Figures
    counted: Ints  # [limit]: the periods in which it applies


def wait_and_see(stochastic: Outcome, settings: Settings, progress: Progress) -> Strategy:
    """The clusters stay, and their destinations and all shares are free. It starts from `stochastic`."""
    problem, solution, runs, found = stochastic.problem, stochastic.solution, [], []
    for lane, simulations in enumerate(problem.scenarios):
        totals = [mine.only([one]) for mine, one in zip(problem.totals, simulations, strict=True)]
        start = Solution(solution.choice, solution.shares[..., [lane]], float(stochastic.objectives[lane]))
        runs.append((Problem.of(problem.program, problem.survey, totals), start, settings.seed))
    for one in parallel_map(_foresee, runs, settings.threads):
        found.append(one)
        progress("Optimising each scenario with full knowledge", len(found), len(runs))
    # One lane sums in another order than many, which can lose the last digit of an unchanged plan.
    objectives = np.maximum([one.figures.objective for one in found], stochastic.objectives)
    penalty = float(np.mean([one.figures.penalty for one in found]))
    seconds = sum(one.figures.seconds for one in found)
    objective = max(float(objectives.mean()), stochastic.figures.objective)
    targets = [_pooled(found, limit) for limit in range(len(problem.program.limits))]
    figures = Figures(objective, objective + penalty, penalty, len(found), seconds, "hindsight", targets)
    return Strategy(figures, objectives, problem.scenarios, None, seconds)


def _foresee(run: tuple[Problem, Solution, int]) -> _Foreseen:
    (problem, start, seed), started = run, time.perf_counter()
    search = Search(problem, measure_scales(problem), Settings(seed=seed, caution=0, threads=1), RunMonitor())
    random = np.random.default_rng(seed)
    points = [Point.at(problem, start), *[None] * _FRESH_STARTS]
    tried = [start, *(improve(search, point, random) for point in points)]
    tried.append(finish(search, max(tried, key=lambda one: one.objective)))
    best = max(tried, key=lambda one: one.objective)
    outcome = Outcome(problem, best, "hindsight", time.perf_counter() - started)
    return _Foreseen(outcome.figures, counted(outcome.chain).sum(axis=(1, 2)))


def _pooled(found: Sequence[_Foreseen], limit: int) -> Miss:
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
