"""Improve destinations and shares together with the adjoint.

Each cell is split between its destinations, the split follows the slope while the shares are tuned, and
in the second half it is pushed toward whole cells, so that rounding then loses little.
"""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.kernels.compiling import inner_loop
from supply_chain.kernels.sums import dot
from supply_chain.optimiser.adam import Moments, ascend, stride
from supply_chain.optimiser.ascent import ConstraintScales, Pace, Tuner, gliding
from supply_chain.optimiser.cells import appraise, redeliver
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.search.points import Point

SHARE_STEPS = 2  # for each step of the split


@dataclass(frozen=True)
class AscentSettings:
    steps: int = 300
    smoothing: float = 0.0  # a cluster's slopes are blurred over neighbouring periods, this many wide
    pull: float = 0.0  # see Pace
    step_scale: float = 1.0  # scales the first steps; below 1 it stays near where it starts

    def work(self, problem: Problem) -> float:
        """Roughly, with a polish to follow. See `Problem.work`."""
        shares, cells = problem.work
        return self.steps * ((SHARE_STEPS + 1) * shares + cells) + 10_000


def ascend_from(
    problem: Problem, scales: ConstraintScales, start: Point, ascent: AscentSettings, monitor: RunMonitor
) -> Point:
    """If the watch runs out, gives the point reached by then."""
    cells, split = problem.cells, start.split.copy()
    chain = problem.traced(split)
    chain.set_shares(start.shares)
    tuner, bold, pull = Tuner(chain, scales), ascent.step_scale, ascent.pull
    paces = gliding(
        ascent.steps * SHARE_STEPS,
        Pace(0.1 * bold, 1.0, 0.0, pull, problem.non_anticipativity),
        Pace(0.02, 5.0, 0.0, pull, problem.non_anticipativity),
    )
    if not len(problem.undecided):
        tuner.tune(paces)
        return Point(split, chain.shares)
    delivered, worth, blurred = split.copy(), np.zeros_like(split), np.zeros_like(split)
    moments, blur = Moments.at_rest(*split.shape), _blur(problem, ascent.smoothing)
    for step, rate in enumerate(np.geomspace(0.15 * bold, 0.03, ascent.steps).tolist()):
        if monitor.over:
            break
        tuner.tune(paces[step * SHARE_STEPS : (step + 1) * SHARE_STEPS])
        appraise(cells, chain.tape.adjoints, worth)
        if blur is not None:
            _blur_advantages(split, cells.is_open, blur, worth, blurred)
        ascend(
            split,
            worth if blur is None else blurred,
            cells.is_open,
            moments,
            0,
            len(split),
            stride(rate, step),
        )
        if 2 * step > ascent.steps:
            _harden(split, 4 * rate * (2 * step / ascent.steps - 1))
        redeliver(cells, split, delivered, chain.tape.arrivals)
    return Point(split, chain.shares)


def _blur(problem: Problem, smoothing: float) -> Floats | None:
    """[period, period]: Gaussian weights."""
    if smoothing == 0 or not problem.by_cluster:
        return None
    periods = np.arange(problem.periods)
    weights = np.exp(-0.5 * ((periods[:, None] - periods) / smoothing) ** 2)
    return np.asarray(np.where(weights > 0.01, weights, 0.0))


@inner_loop
def _blur_advantages(split: Floats, is_open: Floats, blur: Floats, worth: Floats, out: Floats) -> None:
    """Blur each option's advantage rather than its worth, since a closed option has none."""
    options, cells = split.shape
    periods = len(blur)
    for cell in range(cells):
        mixed = 0.0
        for option in range(options):
            mixed += split[option, cell] * worth[option, cell]
        for option in range(options):
            worth[option, cell] = (worth[option, cell] - mixed) * is_open[option, cell]
    for option in range(options):
        for first in range(0, cells, periods):
            own = worth[option, first:]
            for period in range(periods):
                out[option, first + period] = dot(blur[period], own)


@inner_loop
def _harden(split: Floats, push: float) -> None:
    """The larger parts of each cell grow at the cost of the smaller."""
    for cell in range(split.shape[1]):
        total = 0.0
        for option in range(len(split)):
            split[option, cell] *= 1.0 + push * split[option, cell]
            total += split[option, cell]
        for option in range(len(split) if total > 0.0 else 0):
            split[option, cell] /= total
