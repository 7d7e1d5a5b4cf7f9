"""Measure the sizes of things in a complex by running random plans through it."""

import numpy as np

from supply_chain.chain.tape import ALWAYS
from supply_chain.model.model import EMPTY_TONNES
from supply_chain.optimiser.ascent import ConstraintScales
from trainer.problem.problem import Problem
from trainer.search.points import split_by

_COLUMNS = 2_000  # of random plans, over periods and lanes
_MOST_PLANS = 200


def measure_scales(problem: Problem) -> ConstraintScales:
    """At firmness 1, missing a limit by its spread costs about as much as a period earns."""
    program, random = problem.program, np.random.default_rng(0)
    money, quantities, tonnes = [], [], []
    for _ in range(int(np.clip(_COLUMNS // (problem.periods * problem.lanes), 2, _MOST_PLANS))):
        chain = problem.chain(
            split_by(random.exponential(size=problem.cells.cost.shape), problem.cells.is_open)
        )
        chain.set_shares(random.exponential(size=chain.shares.shape))
        chain.run()
        money.append(chain.npv.copy())
        quantities.append(chain.registers[program.limit_rows[:, 0]])
        tonnes.append(chain.registers[program.limit_rows[:, 1]])
    spreads, usual, prices = (np.ones(len(program.limits)) for _ in range(3))
    for index, limit in enumerate(program.limits):
        held = np.array([plan[index] for plan in tonnes])
        counted = limit.counted[chain.window, None] & ((held >= EMPTY_TONNES) | (limit.kind == ALWAYS))
        values = np.array([plan[index] for plan in quantities])[counted]
        if len(values):
            spreads[index] = max(values.std(), 0.01 * np.abs(values).mean()) or 1.0
            usual[index] = held[counted].mean() or 1.0
        prices[index] = limit.price.max() or 1.0
    worth = np.sqrt(np.mean(np.square(money))) or np.min(prices * spreads, initial=np.inf)
    # A cheap limit is rounded over a tenth of its spread at the least.
    return ConstraintScales(np.minimum(worth / spreads**2, 10 * prices / spreads), spreads, usual)
