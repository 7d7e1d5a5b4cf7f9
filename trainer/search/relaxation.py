"""The continuous relaxation: cells may be split between destinations while the optimiser improves them.

In the second half of an ascent the split is pushed toward whole cells, so that rounding it then loses little.

Where a feed must meet several narrow limits, many cells end split, and rounding them all at once misses the limits.
"""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.optimiser.ascent import STEPS_PER_SPLIT_STEP, Optimiser
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.optimiser.step_schedule import Steps, StepSchedule, StepSettings
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.search.points import Point

CLEARANCE = 0.02  # in spreads, from a held switch's edge: about what rounding the split moves it by
_OVERHEAD = 10_000  # of one ascent and its polish, in `Problem.work`


@dataclass(frozen=True)
class AscentSettings:
    steps: int = 300  # of the split; the objective has all but stopped rising by then
    smoothing: float = 0.0  # the width, in periods, over which a cluster's slopes are smoothed
    pull: float = 0.0  # see StepSettings
    step_scale: float = 1.0  # multiplies the first steps; below 1 the ascent stays near where it starts

    def work(self, problem: Problem) -> float:
        """Roughly, with a polish to follow. See `Problem.work`."""
        shares, cells = problem.work
        return self.steps * ((STEPS_PER_SPLIT_STEP + 1) * shares + cells) + _OVERHEAD

    def schedule(self, problem: Problem, **throughout: float) -> Steps:
        """Long steps under soft limits at first, to cross the space; then short ones under firm limits."""
        scale = self.step_scale
        return StepSchedule(
            StepSettings(share_rate=0.1 * scale, split_rate=0.15 * scale, penalty_factor=1, hardening=-4),
            StepSettings(share_rate=0.02, split_rate=0.03, penalty_factor=5, hardening=4),
        ).steps(
            self.steps * STEPS_PER_SPLIT_STEP,
            pull=self.pull,
            non_anticipativity=problem.non_anticipativity,
            **throughout,
        )


def ascend_from(
    problem: Problem, scales: ConstraintScales, start: Point, ascent: AscentSettings, monitor: RunMonitor
) -> Point:
    """If the monitor's time runs out, gives the point reached by then."""
    chain = problem.traced()
    chain.set_shares(start.shares)
    smoothing = ascent.smoothing if problem.by_cluster else 0.0
    optimiser = Optimiser(chain, scales, problem.cells, smoothing=smoothing, clearance=CLEARANCE)
    optimiser.split[:] = start.split
    steps = ascent.schedule(problem) if len(problem.undecided) else ascent.schedule(problem, split_rate=0)
    optimiser.run(steps, stop=lambda: monitor.over)
    return Point(optimiser.split, chain.shares)


@dataclass(frozen=True)
class DivingParameters:
    rounds: int = 30  # by then the cells that are still split are small
    steps: int = 60  # of the optimiser after each, for the others to make up
    settling: int = 3  # times as many before the first, for the multipliers
    part: float = 0.15  # of a period's split cells, that a round makes whole
    split: float = 0.02  # a cell with more than this away from its largest part is split


_STEP = StepSettings(share_rate=0.02, split_rate=0.04, penalty_factor=3)  # as near an ascent's end


def dive(
    problem: Problem, scales: ConstraintScales, start: Point, monitor: RunMonitor, tuning: DivingParameters
) -> Point:
    cells, chain = problem.cells._replace(is_open=problem.cells.is_open.copy()), problem.traced()
    optimiser = Optimiser(chain, scales, cells, clearance=CLEARANCE)
    optimiser.split[:], chain.shares[:] = start
    steps = StepSchedule(_STEP, _STEP).steps(tuning.steps, non_anticipativity=problem.non_anticipativity)
    optimiser.run(np.tile(steps, tuning.settling))
    for _ in range(tuning.rounds):
        if monitor.over or not len(fixed := _largest_split(problem, optimiser.split, tuning)):
            break
        whole = problem.split_of(optimiser.split.argmax(axis=0))[:, fixed]
        optimiser.split[:, fixed] = cells.is_open[:, fixed] = whole
        optimiser.run(steps)
    return Point(optimiser.split, chain.shares)


def _largest_split(problem: Problem, split: Floats, tuning: DivingParameters) -> Ints:
    """The cells to make whole next: the largest of each period's that are split."""
    own = problem.undecided[split[:, problem.undecided].max(axis=0) < 1 - tuning.split]
    own = own[np.lexsort((-problem.cells.content[own, 0].mean(axis=-1), problem.cells.period[own]))]
    period = problem.cells.period[own]
    rank = np.arange(len(own)) - np.searchsorted(period, period)
    return np.asarray(own[rank < tuning.part * np.bincount(period)[period]])
