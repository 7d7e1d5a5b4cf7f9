"""What a solution teaches about the future, for the reclaim planner."""

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.policy.forecast import Forecast
from trainer.problem.problem import Problem, Solution
from trainer.search.polish import priced

_MOST_FUTURES = 64  # enough to measure how surprises persist, and small in a policy file
_PRICING_STEPS = 200  # for the multipliers to settle
_ROUGH_PRICING_STEPS = 40


def forecast_of(
    problem: Problem, scales: ConstraintScales, solution: Solution, rough: bool = False
) -> Forecast:
    """A rough one has its prices from a fifth of the steps."""
    steps = _ROUGH_PRICING_STEPS if rough else _PRICING_STEPS
    chain = problem.chain(problem.split_of(solution.choice))
    order = np.random.default_rng(0).permutation(problem.lanes)[:_MOST_FUTURES]

    def from_period_one(array: Floats, axis: int) -> Floats:
        return np.pad(
            array, [(problem.survey.period - 1 if one == axis else 0, 0) for one in range(array.ndim)]
        )

    return Forecast(
        arrivals=from_period_one((chain.arrivals - chain.surveyed)[..., order], axis=2),
        prices=from_period_one(priced(problem, scales, solution, steps).prices.mean(axis=-1), axis=2),
        shares=from_period_one(solution.shares.mean(axis=-1), axis=1),
        scales=scales,
    )
