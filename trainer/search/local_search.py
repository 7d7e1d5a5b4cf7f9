"""Local search: an ascent takes a point to a solution near it, and a sequence of moves improves that."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.optimiser.scaling import ConstraintScales
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem, Solution
from trainer.search.moves import exchange, swap
from trainer.search.points import Point
from trainer.search.polish import polish, priced
from trainer.search.relaxation import AscentSettings, DivingParameters, ascend_from, dive
from trainer.search.sequential_lp import LpParameters, sequential_lp
from trainer.search.stages import Stage, run_stages
from trainer.settings import Settings

BUDGET = 6e6  # in `Problem.work`: a whole search is sized to about this much
_FINISHING_WORK = BUDGET / 50  # for each of the last moves
_ORDERING_STEPS = 100  # of pricing: moves need only a rough order of the marginal cells


@dataclass(frozen=True)
class Candidate:
    """The state that a move is given. It hands back one whose solution is no worse."""

    search: "Search"
    solution: Solution
    random: np.random.Generator

    def adjoints(self) -> Floats:
        search = self.search
        return priced(search.problem, search.scales, self.solution, _ORDERING_STEPS).chain.tape.adjoints


@dataclass(frozen=True)
class Ascent:
    """Ascend with split cells, round, and polish. `Search.ascent` has the steps, which vary with the caution."""

    cheap_work: float = BUDGET / 100  # an ascent of less can afford a polish of twice its steps
    # Of the money, after a cheap ascent and after a dear one: a dive takes as long as four.
    worth_diving: tuple[float, float] = (0.1, 0.6)
    diving: DivingParameters = DivingParameters()
    cheap_columns: int = 16  # up to here a step's time is nearly all overhead, so spare lanes are free
    copies_polish: int = 6  # times the ascent's steps: rival basins can lie within a part in a thousand

    def __call__(self, search: "Search", point: Point, random: np.random.Generator) -> Solution:
        problem = search.problem
        copies = self.cheap_columns // (problem.periods * problem.lanes)
        if copies > 1 and not len(problem.undecided):
            return self._in_copies(search, point, copies, random)
        return self._rounded(search, point, 2 if search.work < self.cheap_work else 1)

    def _rounded(self, search: "Search", point: Point, polish_factor: int) -> Solution:
        problem, scales, steps = search.problem, search.scales, polish_factor * search.ascent.steps
        relaxed = ascend_from(problem, scales, point, search.ascent, search.monitor)
        rounded = polish(problem, scales, relaxed.split.argmax(axis=0), relaxed.shares, steps)
        if not len(problem.undecided) or search.monitor.over or not self._lost_much(search, relaxed, rounded):
            return rounded
        split, shares = dive(problem, scales, relaxed, search.monitor, self.diving)
        dived = polish(problem, scales, split.argmax(axis=0), shares, steps)
        return max(rounded, dived, key=lambda one: one.objective)

    def _lost_much(self, search: "Search", relaxed: Point, rounded: Solution) -> bool:
        """Whether rounding may have cost much. The relaxed plan's own penalties are mostly its last steps' wobble."""
        problem, cheap, dear = search.problem, *self.worth_diving
        chain, worth_diving = problem.chain(*relaxed), cheap if search.work < self.cheap_work else dear
        chain.run()
        hoped = chain.npv.sum(axis=0).mean() - (relaxed.split * problem.cells.cost).sum()
        return bool(hoped - rounded.objective > worth_diving * abs(hoped))

    def _in_copies(
        self, search: "Search", point: Point, copies: int, random: np.random.Generator
    ) -> Solution:
        """With no destinations to choose, spare lanes can each try other shares, ever farther from the point's."""
        problem = search.problem
        wide = replace(problem, scenarios=np.tile(problem.scenarios, (copies, 1)))
        reach = np.repeat(np.linspace(0, 1, copies), problem.lanes)
        weights = random.exponential(size=(*point.shares.shape[:2], wide.lanes)) ** 3
        anywhere = wide.shared_out(weights, point.split).shares
        shares = (1 - reach) * np.tile(point.shares, copies) + reach * anywhere
        found = self._rounded(replace(search, problem=wide), Point(point.split, shares), self.copies_polish)
        objectives = wide.chain_of(found).run()
        best = objectives.reshape(copies, -1).argmax(axis=0) * problem.lanes + np.arange(problem.lanes)
        return problem.solution(found.choice, found.shares[..., best])


@dataclass(frozen=True)
class Exchanges:
    name = "exchanges"
    work: float | None = None  # None: `effort` decides, and too few trials to matter are not made
    effort: float = 0.3  # of the ascent's work
    per_cell: int = 50  # likewise at the most: more would mostly repeat trials
    most: int = 200_000  # bounds the memory of the list of trials

    def __call__(self, state: Candidate) -> Candidate:
        problem, cells = state.search.problem, len(state.search.problem.undecided)
        if self.work is None:
            trials = int(min(self.effort * state.search.work / problem.work[0], self.per_cell * cells))
        else:
            trials = min(int(self.work / problem.work[0]) + 1, self.most)
        if not cells or (self.work is None and trials < cells):
            return state
        found = exchange(problem, state.solution, state.adjoints(), trials, state.random)
        return replace(state, solution=found)


@dataclass(frozen=True)
class Swaps:
    """Only of single blocks: clusters differ too much in size to change places."""

    name = "swaps"
    work: float = _FINISHING_WORK
    rounds: int = 4  # three blocks may have to go round, which takes several swaps

    def __call__(self, state: Candidate) -> Candidate:
        problem = state.search.problem
        trials = (int(self.work / problem.work[0]) + 1) // self.rounds
        for _ in range(self.rounds if len(problem.undecided) and not problem.by_cluster else 0):
            state = replace(state, solution=swap(problem, state.solution, state.adjoints(), trials))
        return state


@dataclass(frozen=True)
class Polish:
    name = "polish"
    work: float = _FINISHING_WORK
    steps: tuple[int, int] = (400, 2_000)  # fewer do not reach the limits, and more gain nothing
    rate: float = 0.01  # the shares are nearly right already

    def __call__(self, state: Candidate) -> Candidate:
        problem, scales, old = state.search.problem, state.search.scales, state.solution
        steps = int(np.clip(self.work / problem.work[0], *self.steps))
        return replace(state, solution=polish(problem, scales, old.choice, old.shares, steps, self.rate))


@dataclass(frozen=True)
class SequentialLp(LpParameters):
    name = "sequential LP"

    def __call__(self, state: Candidate) -> Candidate:
        search = state.search
        found = sequential_lp(search.problem, search.scales, state.solution, search.monitor, tuning=self)
        return replace(state, solution=found)


@dataclass(frozen=True)
class LocalSearch:
    ascent: Ascent = Ascent()
    moves: Sequence[Stage[Candidate]] = (Exchanges(),)  # after every ascent
    # Once, on the best solution, and only at caution 0: these fit the luck of the simulations.
    last_moves: Sequence[Stage[Candidate]] = (Swaps(), Exchanges(_FINISHING_WORK), Polish(), SequentialLp())


@dataclass(frozen=True)
class Search:
    problem: Problem
    scales: ConstraintScales
    settings: Settings
    monitor: RunMonitor
    ascent: AscentSettings = AscentSettings()
    local: LocalSearch = LocalSearch()

    @property
    def work(self) -> float:
        return self.ascent.work(self.problem)


def initial_solution(search: Search, ascent: AscentSettings, start: Ints | None = None) -> Solution:
    """One short ascent that nothing stops, so that there is an answer whenever the search is stopped."""
    problem, random = search.problem, np.random.default_rng([search.settings.seed, 0])
    point = Point.anywhere(problem, random) if start is None else Point.choosing(problem, start)
    ascent = replace(ascent, smoothing=search.ascent.smoothing)
    split, shares = ascend_from(problem, search.scales, point, ascent, RunMonitor())
    return polish(problem, search.scales, split.argmax(axis=0), shares, 2 * ascent.steps)


def improve(search: Search, point: Point | None, random: np.random.Generator) -> Solution:
    """Ascend from a point, or from anywhere, and make the moves."""
    solution = search.local.ascent(search, point or Point.anywhere(search.problem, random), random)
    return _after(search.local.moves, Candidate(search, solution, random))


def finish(search: Search, solution: Solution) -> Solution:
    random = np.random.default_rng([search.settings.seed, 2])
    return _after(search.local.last_moves, Candidate(search, solution, random))


def _after(moves: Sequence[Stage[Candidate]], start: Candidate) -> Solution:
    def gain_of(before: Candidate, after: Candidate) -> float:
        return after.solution.objective - before.solution.objective

    return run_stages(() if start.search.monitor.over else moves, start, gain_of, logging.DEBUG)[0].solution
