"""The continuous relaxation: cells may be split between destinations while the optimiser improves them.

In the second half of an ascent the split is pushed toward whole cells, so that rounding it then loses little.
"""

from dataclasses import dataclass

from supply_chain.optimiser.ascent import STEPS_PER_SPLIT_STEP, Optimiser
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.optimiser.schedule import Schedule, Steps, StepSettings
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
        return Schedule(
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
