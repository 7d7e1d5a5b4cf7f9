"""Local search: take one point to the best solution near it."""

from dataclasses import dataclass, field, replace

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.optimiser.scaling import ConstraintScales
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem, Solution
from trainer.search.moves import exchange, swap
from trainer.search.points import Point
from trainer.search.polish import polish, priced
from trainer.search.relaxation import AscentSettings, ascend_from, dive
from trainer.search.sequential_lp import sequential_lp
from trainer.settings import Settings

BUDGET = 6e6  # in `Problem.work`: a whole search is sized to about this much


@dataclass(frozen=True)
class ImprovingParameters:
    initial_steps: int = 60  # enough for a sound answer, in a fraction of a second
    hasty_steps: int = 16  # for one that nothing will start from
    cold_step_scale: float = 2.0  # so few steps must be long to get anywhere from a random point
    warm_step_scale: float = 0.4  # and short to keep what is good in a given one
    cheap_work: float = BUDGET / 100  # an ascent of less can afford a polish of twice its steps
    # Of the money, after a cheap ascent and after a dear one: a dive takes as long as four.
    worth_diving: tuple[float, float] = (0.1, 0.6)
    exchange_effort: float = 0.3  # of the ascent's work, spent on exchanges after it
    exchanges_per_cell: int = 50  # more would mostly repeat trials
    pricing_steps: int = 100  # exchanges need only a rough order of the marginal cells
    cheap_columns: int = 16  # up to here a step's time is nearly all overhead, so spare lanes are free
    copies_polish: int = 6  # times the ascent's steps: rival basins can lie within a part in a thousand


@dataclass(frozen=True)
class FinishingParameters:
    work: float = BUDGET / 50  # for the exchanges, and as much for the polish
    most_exchanges: int = 200_000  # bounds the memory of the list of trials
    swap_rounds: int = 4  # three blocks may have to go round, which takes several swaps
    polish_steps: tuple[int, int] = (400, 2_000)  # fewer do not land on the limits, and more gain nothing
    polish_rate: float = 0.01  # the shares are nearly right already


_IMPROVING = ImprovingParameters()
_FINISHING = FinishingParameters()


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


def initial_solution(search: Search, start: Ints | None = None, hasty: bool = False) -> Solution:
    """One short ascent, so that there is a good answer early, whenever the search is stopped."""
    problem, random = search.problem, np.random.default_rng([search.settings.seed, 0])
    point = Point.anywhere(problem, random) if start is None else Point.choosing(problem, start)
    step_scale = _IMPROVING.cold_step_scale if start is None else _IMPROVING.warm_step_scale
    steps = _IMPROVING.hasty_steps if hasty else _IMPROVING.initial_steps
    ascent = replace(search.ascent, steps=steps, step_scale=step_scale)
    split, shares = ascend_from(problem, search.scales, point, ascent, RunMonitor())
    return polish(problem, search.scales, split.argmax(axis=0), shares, 2 * ascent.steps)


def improve(search: Search, point: Point | None, random: np.random.Generator) -> Solution:
    """Ascend from a point (or from anywhere), round, and score exactly."""
    problem = search.problem
    point = point or Point.anywhere(problem, random)
    copies = _IMPROVING.cheap_columns // (problem.periods * problem.lanes)
    if copies > 1 and not len(problem.undecided):
        return _improve_copies(search, point, copies, random)
    solution = _ascend_and_round(search, point, 2 if search.work < _IMPROVING.cheap_work else 1)
    affordable = _IMPROVING.exchange_effort * search.work / problem.work[0]
    trials = int(min(affordable, _IMPROVING.exchanges_per_cell * len(problem.undecided)))
    if trials < len(problem.undecided) or search.monitor.over:  # too few to matter; `finish` tries some
        return solution
    return _exchanged(search, solution, trials, random)


def finish(search: Search, solution: Solution) -> Solution:
    """Exact moves, a longer polish, and where the problem is small, linear programming."""
    problem, random = search.problem, np.random.default_rng([search.settings.seed, 2])
    if search.monitor.over:
        return solution
    affordable = int(_FINISHING.work / problem.work[0])
    trials = min(affordable + 1, _FINISHING.most_exchanges)
    if not problem.by_cluster:  # clusters differ too much in size to change places
        for _ in range(_FINISHING.swap_rounds if len(problem.undecided) else 0):
            solution = swap(problem, solution, _adjoints(search, solution), trials // _FINISHING.swap_rounds)
    solution = _exchanged(search, solution, trials, random)
    steps = int(np.clip(affordable, *_FINISHING.polish_steps))
    polished = polish(problem, search.scales, solution.choice, solution.shares, steps, _FINISHING.polish_rate)
    return sequential_lp(problem, search.scales, polished, search.monitor)


def _ascend_and_round(search: Search, point: Point, care: int) -> Solution:
    """The polish takes `care` times the ascent's steps."""
    problem, scales, steps = search.problem, search.scales, care * search.ascent.steps
    relaxed = ascend_from(problem, scales, point, search.ascent, search.monitor)
    rounded = polish(problem, scales, relaxed.split.argmax(axis=0), relaxed.shares, steps)
    if not len(problem.undecided) or search.monitor.over or not _lost_much(search, relaxed, rounded):
        return rounded
    split, shares = dive(problem, scales, relaxed, search.monitor)
    return max(
        rounded, polish(problem, scales, split.argmax(axis=0), shares, steps), key=lambda one: one.objective
    )


def _lost_much(search: Search, relaxed: Point, rounded: Solution) -> bool:
    """Whether rounding may have cost much. The relaxed plan's own penalties are mostly its last steps' wobble."""
    problem, cheap, dear = search.problem, *_IMPROVING.worth_diving
    chain, worth_diving = problem.chain(relaxed.split), cheap if search.work < _IMPROVING.cheap_work else dear
    chain.shares[:] = relaxed.shares
    chain.run()
    hoped = chain.npv.sum(axis=0).mean() - (relaxed.split * problem.cells.cost).sum()
    return bool(hoped - rounded.objective > worth_diving * abs(hoped))


def _exchanged(search: Search, solution: Solution, trials: int, random: np.random.Generator) -> Solution:
    if not len(search.problem.undecided):
        return solution
    return exchange(search.problem, solution, _adjoints(search, solution), trials, random)


def _adjoints(search: Search, solution: Solution) -> Floats:
    return priced(search.problem, search.scales, solution, _IMPROVING.pricing_steps).chain.tape.adjoints


def _improve_copies(search: Search, point: Point, copies: int, random: np.random.Generator) -> Solution:
    """With no destinations to choose, spare lanes can each try other shares, ever farther from the point's."""
    problem = search.problem
    wide = replace(problem, scenarios=np.tile(problem.scenarios, (copies, 1)))
    reach = np.repeat(np.linspace(0, 1, copies), problem.lanes)
    chain = wide.shared_out(random.exponential(size=(*point.shares.shape[:2], wide.lanes)) ** 3, point.split)
    shares = (1 - reach) * np.tile(point.shares, copies) + reach * chain.shares
    found = _ascend_and_round(
        replace(search, problem=wide), Point(point.split, shares), _IMPROVING.copies_polish
    )
    chain = wide.chain(wide.split_of(found.choice))
    chain.shares[:] = found.shares
    best = chain.run().reshape(copies, -1).argmax(axis=0) * problem.lanes + np.arange(problem.lanes)
    return problem.solution(found.choice, found.shares[..., best])
