"""The best plan in which cells may be split, and its prices. A mine that steers can follow such a plan."""

from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.chain.chain import Chain
from supply_chain.optimiser.ascent import Optimiser
from supply_chain.optimiser.regime import merit_of
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.optimiser.step_schedule import StepSchedule, StepSettings
from trainer.parallel.threads import on_threads
from trainer.problem.problem import Problem
from trainer.search.points import Point

_APPROACH = StepSchedule(
    StepSettings(share_rate=0.08, split_rate=0.12, penalty_factor=1),
    StepSettings(share_rate=0.005, split_rate=0.005, penalty_factor=4),
)
_SAMPLES = 25  # of the prices, which swing at a corner, and so are averaged
_STEPS_PER_SAMPLE = 4
# Enough to fill an idle plant, and to settle within some parts in a thousand.
ROUGH_STEPS = _APPROACH.steps(400)
_ROUGH_LANES = 12  # enough to tell how often a limit can be kept
_ROUGH_CLEARANCE = 0.01  # in spreads, from a switch's edge: about the last steps' wobble


@dataclass(frozen=True)
class RelaxedPlan:
    chain: Chain  # having run the plan
    split: Floats  # [option, cell]
    prices: Floats  # [location, quantity, period]
    worth: Floats  # [option, cell]
    limit_worth: Floats  # [limit, period]: what one more unit of slack in each would add

    @property
    def capacity_worth(self) -> Floats:
        return self.limit_worth[self.chain.program.first_capacity :]


def relaxed_plan(problem: Problem, scales: ConstraintScales, start: Point, steps: int) -> RelaxedPlan:
    chain = problem.traced()
    chain.set_shares(start.shares)
    optimiser = Optimiser(chain, scales, problem.cells)
    optimiser.split[:] = start.split
    optimiser.run(_APPROACH.steps(steps, non_anticipativity=problem.non_anticipativity))
    steady = StepSchedule(_APPROACH.last, _APPROACH.last).steps(
        _STEPS_PER_SAMPLE, non_anticipativity=problem.non_anticipativity
    )
    prices, worth, multipliers = (
        np.zeros_like(one) for one in (chain.prices, optimiser.split, optimiser.multipliers)
    )
    for _ in range(_SAMPLES):
        optimiser.run(steady)
        prices += chain.prices / _SAMPLES
        worth += optimiser.worth() / _SAMPLES
        multipliers += optimiser.multipliers / _SAMPLES
    chain.run()
    limits = multipliers.reshape(-1, problem.periods, problem.lanes)
    return RelaxedPlan(chain, optimiser.split, prices.mean(axis=-1), worth, limits.mean(axis=-1))


def roughly_optimised(problem: Problem, scales: ConstraintScales) -> Optimiser:
    """From an even start, on a few of the scenarios."""
    few = problem.sample(_ROUGH_LANES, 0)
    optimiser = Optimiser(few.traced(), scales, few.cells, clearance=_ROUGH_CLEARANCE)
    optimiser.split[:], optimiser.chain.shares[:] = Point.evenly(few)
    optimiser.run(ROUGH_STEPS)
    return optimiser


def rough_gain(before: Problem, after: Problem, scales: ConstraintScales, threads: int | None) -> float:
    """How much more a rough plan earns in one problem than in another, as a part of the latter's."""
    old, new = on_threads(
        lambda one: merit_of(roughly_optimised(one, scales)).sum(), (before, after), threads
    )
    return float((new - old) / (abs(old) or 1.0))


def toward_the_mean(problem: Problem, spread: float) -> Problem:
    """Each simulation departs from its mine's mean by only `spread` times as much. At 0 one scenario is left."""
    totals = []
    for own in problem.totals:
        mean = own.content.mean(axis=-1, keepdims=True)
        if spread:
            totals.append(replace(own, content=mean + spread * (own.content - mean)))
        else:
            totals.append(replace(own, content=mean, simulations=("mean",)))
    return replace(
        problem, totals=totals, scenarios=problem.scenarios if spread else problem.scenarios[:1] * 0
    )
