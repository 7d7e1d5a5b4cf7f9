"""Choose the regime that the rest of a training runs under, on a relaxed plan. See `optimiser/regime.py`."""

from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.optimiser.ascent import STEPS_PER_SPLIT_STEP, Optimiser
from supply_chain.optimiser.regime import Effort, choose_regime
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.search.local_search import BUDGET
from trainer.search.points import Point
from trainer.search.relaxation import AscentSettings
from trainer.search.relaxed_plan import ROUGH_STEPS, roughly_optimised
from trainer.search.scaling import measure_scales
from trainer.search.sequential_lp import is_small, relaxed_merit


@dataclass(frozen=True)
class RegimeSearchParameters:
    trials: tuple[int, int] = (
        24,
        300,
    )  # the fewest, for the patterns, and the most, whatever the budget allows
    part_of_the_time: float = 0.25  # of what a time limit has left


_REGIME = RegimeSearchParameters()


def with_regime(problem: Problem, monitor: RunMonitor) -> Problem:
    program = problem.program
    if not len(program.regime):
        return problem
    monitor.progress("Weighing the jumps in value", 0, None)
    scales = measure_scales(problem)
    optimiser = roughly_optimised(problem, scales)
    chain, few = optimiser.chain, replace(problem, scenarios=problem.scenarios[: optimiser.chain.tape.lanes])
    affordable = BUDGET / AscentSettings(len(ROUGH_STEPS) // STEPS_PER_SPLIT_STEP).work(few)
    end = monitor.seconds + _REGIME.part_of_the_time * (monitor.limit - monitor.seconds)
    trials = int(np.clip(affordable, *_REGIME.trials))

    def under(held: Optimiser) -> Problem:
        regime = np.zeros_like(program.regime)
        regime[:, chain.window] = held.holds.regime
        return replace(problem, program=program.with_regime(regime))

    def referee(held: Optimiser) -> Floats:
        return relaxed_merit(under(held), scales, Point(held.split, chain.shares), chain.prices, monitor)

    choose_regime(
        optimiser,
        Effort(
            ROUGH_STEPS,
            trials,
            stop=lambda: monitor.over or monitor.seconds > end,
            referee=referee if is_small(problem) else None,
        ),
    )
    return under(optimiser)
