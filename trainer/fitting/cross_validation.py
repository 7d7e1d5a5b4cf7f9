"""Choose the caution on simulations held out from the fit, scored as a mine would live them."""

import time
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.planning.reclaim import ReclaimParameters, ReclaimPlanner
from trainer.evaluation.digging import DestinationTable
from trainer.evaluation.following import ranked, rolling
from trainer.fitting.fit import CrossValidation, TrainingState
from trainer.fitting.forecasting import forecast_of
from trainer.fitting.regularisation import USUAL, Regularisation, regularised
from trainer.monitor import RunMonitor
from trainer.parallel.processes import is_on_cluster, parallel_map
from trainer.parallel.threads import on_threads
from trainer.problem.problem import Problem
from trainer.search.local_search import Search, improve
from trainer.search.points import Point
from trainer.search.relaxation import AscentSettings
from trainer.settings import Settings

_FEWEST = 5  # simulations: with fewer, the standard error of a lead means nothing


@dataclass(frozen=True)
class _Fold:
    problem: Problem
    scales: ConstraintScales
    seed: int
    number: int
    cautions: list[float]
    deadline: float  # by time.time(), which other processes share


class _Tried(NamedTuple):
    values: Floats  # [held-out scenario] of the objective
    choice: Ints


@dataclass(frozen=True)
class CrossValidator:
    """A fold only ranks the cautions, so it takes a part of the effort of a real fit and evaluation."""

    name = "cross-validation"
    rivals: tuple[float, ...] = (2.0, 0.4)  # of the usual caution, which every fold tries
    enough: int = 8  # simulations to judge a rival by; with more, each is tried in only some of the folds
    folds: int = 4  # two rounds on two cores, and each fit still sees three quarters of the simulations
    first_ascent: AscentSettings = AscentSettings(steps=150)
    later_ascent: AscentSettings = AscentSettings(steps=100, step_scale=0.5)
    regularisation: Regularisation = Regularisation(lanes=30)  # half a real fit's
    reclaim: ReclaimParameters = ReclaimParameters(look_ahead=8, steps=130, scenarios=6)
    most_held_out: int = 12  # scenarios; several mines' combinations add time, but little evidence
    part_of_the_time: float = 0.7  # of what a time limit has left, since the real fit is still to come
    shortest_seconds: float = 5.0  # with less, a large problem's folds could not end

    def __call__(self, state: TrainingState) -> TrainingState:
        """The folds' destinations become starts for the search, first those at the chosen caution."""
        if state.settings.caution != "auto":
            return state
        simulations = max(len(totals.simulations) for totals in state.problem.totals)
        if simulations < _FEWEST:
            return _unvalidated(state, f"Too few simulations to cross-validate (it takes {_FEWEST})")
        if len(results := self._results(state, simulations)) < self.folds:
            return _unvalidated(state, "There was no time to cross-validate")
        usual = np.hstack([one[USUAL].values for one in results])
        leads = {
            caution: np.hstack([one[caution].values - one[USUAL].values for one in results if caution in one])
            for caution in sorted([USUAL, *self.rivals], reverse=True)
        }
        independent = min(len(usual), simulations)
        chosen = choose(leads, independent / len(usual))
        by_caution = {caution: float(usual.mean() + lead.mean()) for caution, lead in leads.items()}
        error = float(usual.std(ddof=1) / np.sqrt(independent))
        validation = CrossValidation(chosen, by_caution[chosen], error, self.folds, by_caution)
        results.sort(key=lambda one: chosen not in one)
        starts = [*(one.get(chosen, one[USUAL]).choice for one in results), *state.other_starts]
        return replace(state, cross_validation=validation, other_starts=starts)

    def fold_problems(self, problem: Problem, fold: int, seed: int) -> tuple[Problem, Problem]:
        """The fold's problem to fit on, and the one held out. A mine's only simulation is in both."""
        fitted, held = [], []
        for totals in problem.totals:
            indices = np.arange(len(totals.simulations))
            out = indices % self.folds == fold % len(indices)
            fitted.append(totals.only(indices[~out] if len(indices) > 1 else indices))
            held.append(totals.only(indices[out]))
        held_out = Problem.of(problem.program, problem.survey, held, seed, self.most_held_out)
        return Problem.of(problem.program, problem.survey, fitted, seed), held_out

    def _results(self, state: TrainingState, simulations: int) -> list[dict[float, _Tried]]:
        """By fold. Some are missing if it was stopped, or had no time."""
        monitor, seed, results = state.monitor, state.settings.seed, list[dict[float, _Tried]]()
        allowed = self.part_of_the_time * (monitor.limit - monitor.seconds)
        if monitor.over or allowed < self.shortest_seconds:
            return results
        # `replace` leaves the problem's cached arrays behind, which need not travel.
        problem, scales, deadline = replace(state.problem), state.search().scales, time.time() + allowed
        groups, folds = max(min(simulations // self.enough, len(self.rivals), self.folds), 1), []
        for number in range(self.folds):
            cautions = sorted([USUAL, *self.rivals[number % groups :: groups]], reverse=True)
            folds.append(_Fold(problem, scales, seed, number, cautions, deadline))
        # The kernels free the interpreter's lock, so threads do as well as processes, and take no time to start.
        runs = (
            parallel_map(self._run, folds)
            if is_on_cluster()
            else on_threads(partial(self._run, parent=monitor), folds, state.settings.threads)
        )
        with monitor.waiting() if is_on_cluster() else nullcontext(), closing(runs) as finished:
            monitor.progress("Cross-validating", 0, self.folds)
            for result in finished:
                if result is None or monitor.over:
                    break
                results.append(result)
                monitor.progress("Cross-validating", len(results), self.folds)
        return results

    def _run(self, fold: _Fold, parent: RunMonitor | None = None) -> dict[float, _Tried] | None:
        """By caution. Each fit starts from the one before."""
        fitted, held = self.fold_problems(fold.problem, fold.number, fold.seed)
        random = np.random.default_rng([fold.seed, 3, fold.number])
        monitor = parent.aside() if parent else RunMonitor()
        monitor.start(fold.deadline - time.time())
        point, tried = None, {}
        for caution in fold.cautions:
            ascent = self.later_ascent if point else self.first_ascent
            problem, ascent = regularised(fitted, ascent, caution, self.regularisation)
            found = improve(Search(problem, fold.scales, Settings(), monitor, ascent), point, random)
            if monitor.over:
                return None
            forecast = forecast_of(problem, fold.scales, found, rough=True)
            planner = ReclaimPlanner(problem.model, forecast, self.reclaim)
            table = DestinationTable(held, ranked(fitted, found.choice, forecast))
            tried[caution] = _Tried(rolling(table, planner, threads=1).objectives, found.choice)
            point = Point.at(problem, found)
        return tried


def choose(leads: dict[float, Floats], independent: float) -> float:
    """The caution whose [scenario] leads over the usual one are best. A lead within its standard error is noise.

    `independent` is the part of the scenarios that count as independent, since several mines' share simulations.
    """
    sure = {key: one.mean() - one.std(ddof=1) / np.sqrt(independent * len(one)) for key, one in leads.items()}
    return max(sure, key=lambda caution: (sure[caution], caution == USUAL))


def _unvalidated(state: TrainingState, cause: str) -> TrainingState:
    doubt = "Expect less than the training figure, and score the policy on other simulations with evaluate."
    return replace(state, notes=[*state.notes, f"{cause}, so the caution is {state.caution:g}. {doubt}"])
