"""The best shares for fixed destinations, with as much of the future in view as the problem allows."""

from functools import partial

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.chain import Chain
from supply_chain.chain.misses import costs
from supply_chain.optimiser.ascent import ConstraintScales, Pace, Tuner, gliding
from supply_chain.optimiser.shutting import avoidable, shut_routes
from trainer.problem.problem import Problem, Solution


class _BestLanes:
    """Scenarios do not affect each other once the destinations are fixed, so each keeps its own best."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.objectives = np.nan_to_num(chain.run(), nan=-np.inf)
        self.shares = chain.shares.copy()

    def consider(self) -> None:
        objectives = self._chain.run()
        better = objectives > self.objectives
        self.objectives[better] = objectives[better]
        self.shares[..., better] = self._chain.shares[..., better]

    def restore(self) -> None:
        self._chain.shares[:] = self.shares
        self._chain.run()


def polish(
    problem: Problem, scales: ConstraintScales, choice: Ints, shares: Floats, steps: int, rate: float = 0.05
) -> Solution:
    """Never worse than `shares`, in any scenario. A lower `rate` stays nearer to them."""
    chain = problem.chain(problem.split_of(choice))
    chain.set_shares(shares)
    best = _BestLanes(chain)
    if len(problem.program.senders):
        tuner, pace = Tuner(chain, scales), partial(Pace, non_anticipativity=problem.non_anticipativity)
        near = pace(rate / 50, 10.0, 1e-3)
        tuner.tune(gliding(steps * 3 // 4, pace(rate, 1.0, 3e-3), near))
        best.consider()
        # The longer the run, the closer to the bounds it can afford to end.
        closeness = min(100.0, steps / 10)
        for paces in np.array_split(
            gliding(steps // 4, near, pace(near.rate / closeness, 30.0, 1e-3 / closeness)), 4
        ):
            tuner.tune(paces)
            best.consider()
        best.restore()
        if shut_routes(chain, avoidable(chain, costs(chain))):
            best.consider()
            tuner.tune(gliding(steps // 2, pace(rate / 2, 3.0, 3e-3), pace(rate / 200, 30.0, 1e-3)))
            best.consider()
    return Solution(choice, best.shares, float(best.objectives.mean()) - problem.route_cost(choice))


def priced(problem: Problem, scales: ConstraintScales, solution: Solution, steps: int = 200) -> Chain:
    """A chain whose prices are those around a solution, averaged over steps since they swing at a corner."""
    chain = problem.traced(problem.split_of(solution.choice))
    chain.shares[:] = solution.shares
    tuner, total, pace = (
        Tuner(chain, scales),
        np.zeros_like(chain.prices),
        Pace(0.005, 2.0, 0.0, non_anticipativity=problem.non_anticipativity),
    )
    tuner.tune(gliding(steps, pace, pace))
    samples = np.array_split(gliding(steps // 2, pace, pace), 20)
    for paces in samples:
        tuner.tune(paces)
        total += chain.prices
    chain.prices[:] = total / len(samples)
    return chain
