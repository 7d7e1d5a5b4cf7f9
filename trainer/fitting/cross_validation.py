"""Choose the caution on simulations held out from the fit, scored as a mine would live them."""

import time
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.planning.reclaim import ReclaimParameters, ReclaimPlanner
from trainer.evaluation.following import DestinationTable, ranked, rolling
from trainer.fitting.forecasting import forecast_of
from trainer.fitting.regularisation import USUAL, regularised
from trainer.monitor import RunMonitor
from trainer.parallel.processes import is_on_cluster, parallel_map
from trainer.parallel.threads import on_threads
from trainer.problem.problem import Problem
from trainer.problem.scenarios import combine
from trainer.search.local_search import Search, improve
from trainer.search.points import Point
from trainer.search.relaxation import AscentSettings
from trainer.settings import Settings

CAUTIONS = (2.0, USUAL, 0.4)  # in the order tried; each fit starts from the one before
FOLDS = 4  # two rounds on two cores, and each fit still sees three quarters of the simulations
FEWEST_SIMULATIONS = 5  # with fewer, the standard error of a lead means nothing


@dataclass(frozen=True)
class FoldParameters:
    """A fold only ranks the cautions, so it takes about half the effort of a real fit and evaluation."""

    first_ascent: AscentSettings = field(default_factory=lambda: AscentSettings(steps=150))
    later_ascent: AscentSettings = field(default_factory=lambda: AscentSettings(steps=100, step_scale=0.5))
    reclaim: ReclaimParameters = field(
        default_factory=lambda: ReclaimParameters(look_ahead=8, steps=130, scenarios=6)
    )
    most_held_out: int = 12  # scenarios; several mines' combinations add time, but little evidence
    part_of_the_time: float = 0.7  # of what a time limit has left, since the real fit is still to come
    shortest_seconds: float = 5.0  # with less, a large problem's folds could not end


_FOLD = FoldParameters()


@dataclass(frozen=True)
class CrossValidation:
    caution: float  # the one chosen
    objective: float  # at that caution, with rolling reclaim, as a mean over the held-out scenarios
    standard_error: float
    folds: int
    by_caution: dict[float, float]


@dataclass(frozen=True)
class _Fold:
    problem: Problem
    scales: ConstraintScales
    seed: int
    number: int
    deadline: float  # by time.time(), which other processes share


def can_validate(problem: Problem) -> bool:
    return max(len(totals.simulations) for totals in problem.totals) >= FEWEST_SIMULATIONS


def cross_validate(search: Search) -> tuple[CrossValidation, list[Ints]] | None:
    """Also gives each fold's destinations at the chosen caution. None if it was stopped, or had no time."""
    problem, settings, monitor = search.problem, search.settings, search.monitor
    allowed = _FOLD.part_of_the_time * (monitor.limit - monitor.seconds)
    if monitor.over or allowed < _FOLD.shortest_seconds:
        return None
    # `replace` leaves the problem's cached arrays behind, which need not travel.
    folds = [
        _Fold(replace(problem), search.scales, settings.seed, one, time.time() + allowed)
        for one in range(FOLDS)
    ]
    results = []
    # The kernels free the interpreter's lock, so threads do as well as processes, and take no time to start.
    runs = (
        parallel_map(_run, folds)
        if is_on_cluster()
        else on_threads(partial(_run, parent=monitor), folds, settings.threads)
    )
    with monitor.waiting() if is_on_cluster() else nullcontext(), closing(runs) as finished:
        monitor.progress("Cross-validating", 0, FOLDS)
        for result in finished:
            if result is None or monitor.over:
                break
            results.append(result)
            monitor.progress("Cross-validating", len(results), FOLDS)
    if len(results) < FOLDS:
        return None
    scores = np.hstack([objectives for objectives, _ in results])
    independent = min(scores.shape[1], max(len(totals.simulations) for totals in problem.totals))
    chosen = choose(scores, independent)
    validation = CrossValidation(
        caution=CAUTIONS[chosen],
        objective=float(scores[chosen].mean()),
        standard_error=float(scores[chosen].std(ddof=1) / np.sqrt(independent)),
        folds=FOLDS,
        by_caution=dict(zip(CAUTIONS, scores.mean(axis=1).tolist(), strict=True)),
    )
    return validation, [choices[chosen] for _, choices in results]


def choose(scores: Floats, independent: int) -> int:
    """The best of [caution, scenario]. A lead over the usual caution within its standard error is noise."""
    usual = CAUTIONS.index(USUAL)
    leads = scores - scores[usual]
    beyond_doubt = leads.mean(axis=1) - leads.std(axis=1, ddof=1) / np.sqrt(independent)
    return int(beyond_doubt.argmax()) if beyond_doubt.max() > 0 else usual


def fold_problems(problem: Problem, fold: int, seed: int) -> tuple[Problem, Problem]:
    """The fold's problem to fit on, and the one held out. A mine's only simulation is in both."""
    fitted, held = [], []
    for totals in problem.totals:
        indices = np.arange(len(totals.simulations))
        out = indices % FOLDS == fold % len(indices)
        fitted.append(totals.only(indices[~out] if len(indices) > 1 else indices))
        held.append(totals.only(indices[out]))
    scenarios = combine([len(totals.simulations) for totals in held], seed, _FOLD.most_held_out)
    return Problem.of(problem.program, problem.survey, fitted, seed), replace(
        problem, totals=held, scenarios=scenarios
    )


def _run(fold: _Fold, parent: RunMonitor | None = None) -> tuple[Floats, list[Ints]] | None:
    """[caution, scenario] of held-out objectives, and the destinations by caution."""
    fitted, held = fold_problems(fold.problem, fold.number, fold.seed)
    random, monitor = (
        np.random.default_rng([fold.seed, 3, fold.number]),
        parent.aside() if parent else RunMonitor(),
    )
    monitor.start(fold.deadline - time.time())
    point, objectives, choices = None, [], []
    for caution in CAUTIONS:
        problem, ascent = regularised(fitted, _FOLD.later_ascent if point else _FOLD.first_ascent, caution)
        found = improve(Search(problem, fold.scales, Settings(), monitor, ascent), point, random)
        if monitor.over:
            return None
        forecast = forecast_of(problem, fold.scales, found, rough=True)
        planner = ReclaimPlanner(problem.program.model, forecast, _FOLD.reclaim)
        table = DestinationTable(held, ranked(fitted, found.choice, forecast))
        objectives.append(rolling(table, planner, threads=1).objectives)
        choices.append(found.choice)
        point = Point.at(problem, found)
    return np.array(objectives), choices
