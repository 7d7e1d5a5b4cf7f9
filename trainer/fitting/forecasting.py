"""What a solution teaches about the future, for the reclaim planner."""

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.chain.chain import Chain
from supply_chain.chain.tape import QUANTITY
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.policy.forecast import CapacityForecast, Forecast
from trainer.problem.problem import Problem, Solution
from trainer.search.polish import priced

_MOST_SCENARIOS = 64  # enough to measure how surprises persist, and small in a policy file
_PRICING_STEPS = 200  # for the multipliers to settle
_ROUGH_PRICING_STEPS = 40


def forecast_of(
    problem: Problem, scales: ConstraintScales, solution: Solution, rough: bool = False
) -> Forecast:
    """A rough one has its prices from a fifth of the steps."""
    steps = _ROUGH_PRICING_STEPS if rough else _PRICING_STEPS
    chain = problem.chain_of(solution)
    chain.run()
    around = priced(problem, scales, solution, steps)
    limit_worth = around.multipliers.reshape(-1, *chain.npv.shape).mean(axis=-1)
    return forecast_from(chain, scales, around.chain.prices.mean(axis=-1), limit_worth)


def forecast_from(chain: Chain, scales: ConstraintScales, prices: Floats, limit_worth: Floats) -> Forecast:
    """`chain` has run a plan to the end. `prices` is [location, quantity, period] and `limit_worth` [limit, period]."""
    program, first = chain.program, chain.window.start + 1
    order = np.random.default_rng(0).permutation(chain.tape.lanes)[:_MOST_SCENARIOS]
    use = chain.registers[program.capacity_rows[:, QUANTITY]].mean(axis=-1)
    return Forecast(
        arrivals=from_period_one((chain.arrivals - chain.surveyed)[..., order], first, axis=2),
        prices=from_period_one(prices, first, axis=2),
        shares=from_period_one(chain.shares.mean(axis=-1), first, axis=1),
        scales=scales,
        capacities=CapacityForecast(program.capacity_prices, from_period_one(use, first, axis=1))
        if program.capacities
        else None,
        limit_worth=from_period_one(limit_worth, first, axis=1),
        regime=program.regime if len(program.regime) else None,
    )


def from_period_one(array: Floats, first_period: int, axis: int) -> Floats:
    """With 0 for the periods before the first."""
    return np.pad(array, [(first_period - 1 if one == axis else 0, 0) for one in range(array.ndim)])
