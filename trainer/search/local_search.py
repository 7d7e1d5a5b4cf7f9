"""Take one point to the best solution near it."""

from dataclasses import dataclass, field, replace

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.optimiser.ascent import ConstraintScales
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem, Solution
from trainer.search.moves import exchange
from trainer.search.points import Point
from trainer.search.polish import polish, priced
from trainer.search.relaxation import AscentSettings, ascend_from
from trainer.search.sequential_lp import sequential_lp
from trainer.settings import Settings

BUDGET = 6e6  # in `Problem.work`: a whole search is sized to about this much
_SCOUT_STEPS = 60
_CHEAP_COLUMNS = 16  # up to here, a step's time is nearly all overhead


@dataclass(frozen=True)
class Search:
    problem: Problem
    scales: ConstraintScales
    settings: Settings
    monitor: RunMonitor
    ascent: AscentSettings = field(default_factory=AscentSettings)

    @property
    def work(self) -> float:
        return self.ascent.work(self.problem)


def initial_solution(search: Search, start: Ints | None = None) -> Solution:
    """One short descent, so that there is a good answer early, whenever the search is stopped."""
    problem, random = search.problem, np.random.default_rng([search.settings.seed, 0])
    point = Point.anywhere(problem, random) if start is None else Point.choosing(problem, start)
    ascent = replace(search.ascent, steps=_SCOUT_STEPS, step_scale=2.0 if start is None else 0.4)
    split, shares = ascend_from(problem, search.scales, point, ascent, RunMonitor())
    return polish(problem, search.scales, split.argmax(axis=0), shares, 2 * _SCOUT_STEPS, rate=0.03)


def improve(search: Search, point: Point | None, random: np.random.Generator) -> Solution:
    """Descend from a point (or from anywhere), round, and score exactly."""
    problem = search.problem
    point, copies = (
        point or Point.anywhere(problem, random),
        _CHEAP_COLUMNS // (problem.periods * problem.lanes),
    )
    if copies > 1 and not len(problem.undecided):
        return _improve_copies(search, point, copies, random)
    solution = _ascend_and_round(search, point, 2 if search.work < BUDGET / 100 else 1)
    trials = int(min(0.3 * search.work / problem.work[0], 50 * len(problem.undecided)))
    if trials < len(problem.undecided) or search.monitor.over:  # too few to matter; `finish` tries some
        return solution
    return _exchanged(search, solution, trials, random)


def finish(search: Search, solution: Solution) -> Solution:
    """Exact moves, a longer polish, and where the problem is small, linear programming."""
    problem, random = search.problem, np.random.default_rng([search.settings.seed, 2])
    if search.monitor.over:
        return solution
    affordable = int(0.02 * BUDGET / problem.work[0])
    solution = _exchanged(search, solution, min(affordable + 1, 200_000), random)
    steps = int(np.clip(affordable, 400, 2_000))
    polished = polish(problem, search.scales, solution.choice, solution.shares, steps, rate=0.01)
    return sequential_lp(problem, polished, search.monitor)


def _ascend_and_round(search: Search, point: Point, care: int) -> Solution:
    """The polish takes `care` times the descent's steps."""
    split, shares = ascend_from(search.problem, search.scales, point, search.ascent, search.monitor)
    steps = care * search.ascent.steps
    return polish(search.problem, search.scales, split.argmax(axis=0), shares, steps, rate=0.03)


def _exchanged(search: Search, solution: Solution, trials: int, random: np.random.Generator) -> Solution:
    if not len(search.problem.undecided):
        return solution
    adjoints = priced(search.problem, search.scales, solution, steps=100).tape.adjoints
    return exchange(search.problem, solution, adjoints, trials, random)


def _improve_copies(search: Search, point: Point, copies: int, random: np.random.Generator) -> Solution:
    """With no destinations to choose, spare lanes can each try other shares, ever farther from the point's."""
    problem = search.problem
    wide = replace(problem, scenarios=np.tile(problem.scenarios, (copies, 1)))
    chain, reach = wide.chain(), np.repeat(np.linspace(0, 1, copies), problem.lanes)
    chain.set_shares(random.exponential(size=chain.shares.shape) ** 3)
    shares = (1 - reach) * np.tile(point.shares, copies) + reach * chain.shares
    # Rival basins can lie within a part in a thousand, so a rough polish would rank them wrongly.
    found = _ascend_and_round(replace(search, problem=wide), Point(point.split, shares), 6)
    chain = wide.chain(wide.split_of(found.choice))
    chain.shares[:] = found.shares
    best = chain.run().reshape(copies, -1).argmax(axis=0) * problem.lanes + np.arange(problem.lanes)
    return problem.solution(found.choice, found.shares[..., best])
