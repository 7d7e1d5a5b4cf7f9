"""Round a split by diving: make its largest split cells whole, let the others make up for that, and repeat.

Where a feed must meet several narrow limits, many cells end split, and rounding them all at once misses the limits.
"""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.optimiser.ascent import Optimiser
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.optimiser.schedule import Schedule, StepSettings
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.search.points import Point
from trainer.search.relaxation import CLEARANCE


@dataclass(frozen=True)
class DivingParameters:
    rounds: int = 30  # by then the cells that are still split are small
    steps: int = 60  # of the optimiser after each, for the others to make up
    settling: int = 3  # times as many before the first, for the multipliers
    part: float = 0.15  # of a period's split cells, that a round makes whole
    split: float = 0.02  # a cell with more than this away from its largest part is split


_DIVING = DivingParameters()
_STEP = StepSettings(share_rate=0.02, split_rate=0.04, penalty_factor=3)  # as near an ascent's end


def dive(problem: Problem, scales: ConstraintScales, start: Point, monitor: RunMonitor) -> Point:
    cells, chain = problem.cells._replace(is_open=problem.cells.is_open.copy()), problem.traced()
    optimiser = Optimiser(chain, scales, cells, clearance=CLEARANCE)
    optimiser.split[:], chain.shares[:] = start
    steps = Schedule(_STEP, _STEP).steps(_DIVING.steps, non_anticipativity=problem.non_anticipativity)
    optimiser.run(np.tile(steps, _DIVING.settling))
    for _ in range(_DIVING.rounds):
        if monitor.over or not len(fixed := _largest_split(problem, optimiser.split)):
            break
        whole = problem.split_of(optimiser.split.argmax(axis=0))[:, fixed]
        optimiser.split[:, fixed] = cells.is_open[:, fixed] = whole
        optimiser.run(steps)
    return Point(optimiser.split, chain.shares)


def _largest_split(problem: Problem, split: Floats) -> Ints:
    """The cells to make whole next: the largest of each period's that are split."""
    own = problem.undecided[split[:, problem.undecided].max(axis=0) < 1 - _DIVING.split]
    own = own[np.lexsort((-problem.cells.content[own, 0].mean(axis=-1), problem.cells.period[own]))]
    period = problem.cells.period[own]
    rank = np.arange(len(own)) - np.searchsorted(period, period)
    return np.asarray(own[rank < _DIVING.part * np.bincount(period)[period]])
