"""The best shares for fixed destinations, with as much of the future in view as the problem allows."""

from dataclasses import replace

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.chain import Chain, costs
from supply_chain.optimiser.ascent import Optimiser
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.optimiser.shutting import avoidable, shut_routes
from supply_chain.optimiser.step_schedule import StepSchedule, StepSettings
from trainer.problem.problem import Problem, Solution

_MARGIN = 1e-3  # in spreads, once the steps have shortened
_WIDE_MARGIN = 3e-3  # while they are long, and wobble more
_SLOWING = 50  # by so much the first three quarters of the steps shorten
_STEPS_PER_CLOSENESS = 10  # the last quarter shortens them, and the margin, by steps / this
_MOST_CLOSENESS = 100  # nearer than that, the gain is below a part in a million
_CHECKPOINTS = 4  # in the last quarter, at which each lane's best is kept


# Short steps under soft limits: the shares stay where they are, while the multipliers settle.
_PRICING_STEP = StepSettings(share_rate=0.005, penalty_factor=2)
_PRICING_SAMPLES = 20  # of the prices, which swing at a corner, and so are averaged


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
    problem: Problem, scales: ConstraintScales, choice: Ints, shares: Floats, steps: int, rate: float = 0.03
) -> Solution:
    """Never worse than `shares`, in any scenario. A lower `rate` stays nearer to them."""
    chain = problem.chain(problem.split_of(choice))
    chain.set_shares(shares)
    best = _BestLanes(chain)
    if len(problem.program.senders):
        optimiser = Optimiser(chain, scales)
        approach, settling, retry = (
            schedule.steps(count, non_anticipativity=problem.non_anticipativity)
            for schedule, count in _schedules(steps, rate)
        )
        for stretch in (approach, *np.array_split(settling, _CHECKPOINTS)):
            optimiser.run(stretch)
            best.consider()
        best.restore()
        if shut_routes(chain, avoidable(chain, costs(chain))):
            best.consider()
            optimiser.run(retry)
            best.consider()
    return Solution(choice, best.shares, float(best.objectives.mean()) - problem.route_cost(choice))


def _schedules(steps: int, rate: float) -> list[tuple[StepSchedule, int]]:
    """With their numbers of steps: the approach, the settling, and a shorter run for after routes are shut."""
    # The longer the run, the closer to the bounds it can afford to end.
    closeness = min(_MOST_CLOSENESS, steps / _STEPS_PER_CLOSENESS)
    far = StepSettings(share_rate=rate, penalty_factor=1, margin=_WIDE_MARGIN)
    near = StepSettings(share_rate=rate / _SLOWING, penalty_factor=10, margin=_MARGIN)
    last = StepSettings(
        share_rate=near.share_rate / closeness, penalty_factor=30, margin=near.margin / closeness
    )
    again = StepSchedule(
        replace(far, share_rate=far.share_rate / 2, penalty_factor=3),
        replace(near, share_rate=near.share_rate / 4, penalty_factor=last.penalty_factor),
    )
    return [
        (StepSchedule(far, near), steps * 3 // 4),
        (StepSchedule(near, last), steps // 4),
        (again, steps // 2),
    ]


def priced(problem: Problem, scales: ConstraintScales, solution: Solution, steps: int = 200) -> Optimiser:
    """Its chain has the prices around a solution. They settle for `steps`, and are then averaged."""
    chain = problem.traced(problem.split_of(solution.choice), solution.shares)
    optimiser = Optimiser(chain, scales)
    steady = StepSchedule(_PRICING_STEP, _PRICING_STEP).steps(
        steps, non_anticipativity=problem.non_anticipativity
    )
    optimiser.run(steady)
    total = np.zeros_like(chain.prices)
    for stretch in np.array_split(steady[: steps // 2], _PRICING_SAMPLES):
        optimiser.run(stretch)
        total += chain.prices
    chain.prices[:] = total / _PRICING_SAMPLES
    return optimiser
