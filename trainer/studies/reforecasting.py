"""A forecast for destinations that no search chose: its arrivals, shadow prices, walls' prices and regime."""

from dataclasses import replace

from supply_chain.arrays import Ints
from supply_chain.policy.forecast import Forecast
from trainer.fitting.forecasting import forecast_of
from trainer.fitting.regularisation import regularised
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.search.points import Point
from trainer.search.polish import polish
from trainer.search.posing import posed
from trainer.search.relaxation import AscentSettings
from trainer.search.scaling import measure_scales
from trainer.search.wall_pricing import with_priced_walls
from trainer.studies.pinned import Pinned

# The shares start even, which may be far from their best.
_STEPS = 1_000
_RATE = 0.1


def forecast_for(problem: Problem, choice: Ints, caution: float) -> Forecast:
    """`choice` is [cell]. The regime and the shares are the best for it, under the guards that training has."""
    program = posed(Pinned.at(problem, choice), RunMonitor()).program
    # A wall's price and a limit's scale depend on where else a block could go, which pinning hides.
    problem = with_priced_walls(replace(problem, program=program))
    scales = measure_scales(problem)
    guarded, _ = regularised(problem, AscentSettings(), caution)
    solution = polish(guarded, scales, choice, Point.choosing(guarded, choice).shares, _STEPS, _RATE)
    return forecast_of(guarded, scales, solution)
