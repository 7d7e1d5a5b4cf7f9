"""Run the chosen search on a problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.errors import money
from supply_chain.policy.forecast import Forecast
from trainer.evaluation.following import hindsight
from trainer.evaluation.outcome import check_finite
from trainer.fitting.cross_validation import FEWEST_SIMULATIONS, CrossValidation, can_validate, cross_validate
from trainer.fitting.forecasting import forecast_of
from trainer.fitting.regularisation import USUAL, regularised, usual_for
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem, Solution
from trainer.search.local_search import Search, finish, initial_solution
from trainer.search.paper import paper
from trainer.search.polish import polish
from trainer.search.relaxation import AscentSettings
from trainer.search.scaling import measure_scales
from trainer.search.sequential_lp import sequential_lp
from trainer.search.swarm import Flight, swarm
from trainer.settings import Settings

_WARM = AscentSettings(steps=150, step_scale=0.5)  # a warm start has half as far to go
_WIDE = 0.1  # of the objective. On a blend, restarts usually end within a few per cent
_FEWEST_PARTICLES = 2
_REFIT_MOVES = 3  # each is judged with the shares as they are, which must then catch up
_REFIT_STEPS = 600  # as an ascent's polish takes


@dataclass(frozen=True)
class Fit:
    solution: Solution
    forecast: Forecast
    searched: float  # the objective that the search itself reached: with caution, on its own harder terms
    caution: float = 0.0
    cross_validation: CrossValidation | None = None
    notes: list[str] = field(default_factory=list)


def fit(
    problem: Problem,
    settings: Settings,
    monitor: RunMonitor,
    start: Ints | None = None,
    rivals: Sequence[Ints] = (),
) -> Fit:
    """`start` is [cell]: the destinations of an earlier policy, to be improved rather than sought afresh.

    Each of `rivals` is one more place for a particle to begin.
    """
    scales = measure_scales(problem)
    if settings.method == "paper":
        solution = paper(problem, settings, monitor)
        return Fit(solution, forecast_of(problem, scales, solution), solution.objective)
    plain = Search(problem, scales, settings, monitor)
    first = first_answer(plain, start) if start is None or settings.caution == 0 else None
    caution, validation, starts, notes = _caution(plain)
    if start is not None:
        # It is in a good basin already, so one round of particles near it is enough.
        brief = replace(settings, particles=settings.particles or 2, iterations=settings.iterations or 1)
        plain, starts = replace(plain, settings=brief, ascent=_WARM), [start]
    searched, ascent = regularised(problem, plain.ascent, caution)
    search = replace(plain, problem=searched, ascent=ascent)
    if first is None or caution > 0:
        first = initial_solution(search, start if first is None else first.choice)
    flight = swarm(search, first, [*starts, *rivals])
    found = flight.best
    if caution == 0:  # single moves fit the luck of the simulations, which caution is there to prevent
        found = finish(search, found)
    notes += _disagreement(flight)
    forecast = forecast_of(searched, scales, found, rough=monitor.over)
    solution = hindsight(problem, found.choice, forecast) if caution > 0 else found
    monitor.reached(found.objective)
    return Fit(solution, forecast, found.objective, caution, validation, notes)


def refitted(
    problem: Problem,
    old: Fit,
    choice: Ints,
    monitor: RunMonitor,
    move: Callable[[Problem, Solution], Solution] | None = None,
) -> Fit:
    """With shares and a forecast for destinations that are close to those of `old`. Only `move` may change them."""
    scales, (searched, _) = old.forecast.scales, regularised(problem, AscentSettings(), old.caution)
    shares = (
        old.solution.shares if old.caution == 0 else old.forecast.shares[:, problem.survey.period - 1 :, None]
    )
    found = polish(searched, scales, choice, shares, _REFIT_STEPS)
    for _ in range(_REFIT_MOVES if move else 0):
        if move is None or ((moved := move(searched, found)).choice == found.choice).all():
            break
        found = polish(searched, scales, moved.choice, moved.shares, _REFIT_STEPS)
    found = sequential_lp(searched, scales, found, monitor, moves_cells=False)
    forecast = forecast_of(searched, scales, found)
    return replace(
        old,
        solution=hindsight(problem, found.choice, forecast) if old.caution > 0 else found,
        forecast=forecast,
    )


def _disagreement(flight: Flight) -> list[str]:
    """A best that most starts fall far short of may itself be far from the optimum."""
    if len(flight.particle_bests) < _FEWEST_PARTICLES:
        return []
    best, usual = flight.best.objective, float(np.median(flight.particle_bests))
    if best - usual <= _WIDE * max(abs(best), abs(usual)):
        return []
    return [
        f"The search's restarts disagree widely: the best reached {money(best)}, and half of them under "
        f"{money(usual)}. A better plan may exist. Try other seeds or more particles, and lower any penalty that is "
        "far above what a miss really costs."
    ]


def first_answer(search: Search, start: Ints | None = None, hasty: bool = False) -> Solution:
    """A quick one, with no caution. Only a run's first enters its history."""
    first = initial_solution(search, start, hasty)
    check_finite(np.array(first.objective))
    if not search.monitor.history:
        search.monitor.reached(first.objective)
    return first


def _caution(search: Search) -> tuple[float, CrossValidation | None, list[Ints], list[str]]:
    """The caution, how it was validated, destinations to start from, and what to tell the user."""
    if search.settings.caution != "auto":
        return search.settings.caution, None, [], []
    doubt = "Expect less than the training figure, and score the policy on other simulations with evaluate."
    if not can_validate(search.problem):
        caution = usual_for(search.problem)
        note = f"Too few simulations to cross-validate (it takes {FEWEST_SIMULATIONS}), so the caution is"
        return caution, None, [], [f"{note} {caution:g}. {doubt}"]
    if found := cross_validate(search):
        return found[0].caution, *found, []
    return USUAL, None, [], [f"There was no time to cross-validate, so the caution is {USUAL:g}. {doubt}"]
