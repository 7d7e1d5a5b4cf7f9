"""A forecast for destinations that no search chose: its arrivals, shadow prices, capacities' prices and regime."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.optimiser.cells import Cells
from supply_chain.planning.look_ahead import priced_program
from supply_chain.policy.forecast import Forecast
from trainer.fitting.forecasting import forecast_of
from trainer.fitting.regularisation import regularised
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.search.points import Point
from trainer.search.polish import polish
from trainer.search.preparation import prepared, with_priced_capacities
from trainer.search.relaxation import AscentSettings
from trainer.search.scaling import measure_scales

# The shares start even, which may be far from their best.
_STEPS = 1_000
_RATE = 0.1


@dataclass(frozen=True, eq=False)
class Pinned(Problem):
    choice: Ints = field(kw_only=True)  # [cell]: the one option that is left open

    @cached_property
    def cells(self) -> Cells:
        cells = super().cells
        return cells._replace(is_open=cells.is_open * (np.arange(len(cells.is_open))[:, None] == self.choice))


def forecast_for(problem: Problem, choice: Ints, caution: float) -> Forecast:
    """`choice` is [cell]. The regime and the shares are the best for it, under the guards that training has."""
    parts = (problem.program, problem.survey, problem.totals, problem.scenarios, problem.non_anticipativity)
    program = prepared(Pinned(*parts, choice=choice), RunMonitor()).program
    # A capacity's price and a limit's scale depend on where else a block could go, which pinning hides.
    problem = with_priced_capacities(replace(problem, program=program))
    scales = measure_scales(problem)
    guarded, _ = regularised(problem, AscentSettings(), caution)
    solution = polish(guarded, scales, choice, Point.choosing(guarded, choice).shares, _STEPS, _RATE)
    return forecast_of(guarded, scales, solution)


def freed(problem: Problem, forecast: Forecast) -> Problem:
    """To plan for steering, which may send a cluster elsewhere than the table, and do better under another regime."""
    return prepared(replace(problem, program=priced_program(problem.model, forecast)), RunMonitor())
