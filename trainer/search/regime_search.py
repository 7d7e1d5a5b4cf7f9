"""Choose the regime that the rest of a training runs under, on a relaxed plan. See `optimiser/regime.py`."""

from dataclasses import dataclass, replace

import numpy as np

from supply_chain.optimiser.ascent import STEPS_PER_SPLIT_STEP, Optimiser
from supply_chain.optimiser.regime import choose_regime
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.search.local_search import BUDGET
from trainer.search.points import Point
from trainer.search.relaxation import CLEARANCE, AscentSettings
from trainer.search.relaxed_plan import APPROACH
from trainer.search.scaling import measure_scales


@dataclass(frozen=True)
class RegimeSearchParameters:
    steps: int = 400  # of each trial: enough to fill an idle plant and settle within a part in a thousand
    trials: tuple[int, int] = (
        24,
        300,
    )  # the fewest, for the patterns, and the most, whatever the budget allows
    most_lanes: int = 12  # enough to tell how often a hold can be kept
    part_of_the_time: float = 0.25  # of what a time limit has left


_REGIME = RegimeSearchParameters()


def with_regime(problem: Problem, monitor: RunMonitor) -> Problem:
    program = problem.program
    if not len(program.regime):
        return problem
    monitor.progress("Weighing the jumps in value", 0, None)
    few = replace(
        problem, scenarios=np.random.default_rng(0).permutation(problem.scenarios)[: _REGIME.most_lanes]
    )
    start, chain, steps = Point.evenly(few), few.traced(), APPROACH.steps(_REGIME.steps)
    optimiser = Optimiser(chain, measure_scales(few), few.cells, clearance=CLEARANCE)
    optimiser.split[:], chain.shares[:] = start
    optimiser.run(steps)
    affordable = BUDGET / AscentSettings(_REGIME.steps // STEPS_PER_SPLIT_STEP).work(few)
    end = monitor.seconds + _REGIME.part_of_the_time * (monitor.limit - monitor.seconds)
    trials = int(np.clip(affordable, *_REGIME.trials))
    choose_regime(optimiser, steps, trials, stop=lambda: monitor.over or monitor.seconds > end)
    regime = np.zeros_like(program.regime)
    regime[:, chain.window] = optimiser.holds.regime
    return replace(problem, program=program.with_regime(regime))
