"""Finish one scenario's plan with an exact solver, which reaches the corners that an ascent only comes near.

Sequential linear programming, in a trust region, finds the best plan nearby in which cells may be split. It splits
only a few. Those are then made whole a period at a time, by a small mixed-integer program over the cells at the
margin (relax and fix), and the shares are refined once more.
"""

from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.optimiser.scaling import ConstraintScales
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem, Solution
from trainer.search.linear_step import best_step, free_shares
from trainer.search.linearisation import Lineariser
from trainer.search.points import Point
from trainer.search.polish import priced


@dataclass(frozen=True)
class LpParameters:
    most_shares: int = 400  # the program is dense in them
    most_rows: int = 1_000  # of limits and switches over the periods: each takes a pass of the adjoint
    split_cells: int = 1_200  # that a linear program may move: those that care least where they go
    # Likewise in each period's mixed-integer program: all of a material's usual clusters.
    whole_cells: int = 64
    most_rounds: int = 60  # the radius has usually collapsed well before
    most_split_rounds: int = 25  # these are dearer, and rounding undoes their last digits
    first_radius: float = 0.05  # a polish ends within this of its corner
    least_radius: float = 1e-9  # a step within it gains only rounding error
    least_gain: float = 1e-10  # of the objective, for the shares
    least_split_gain: float = 1e-6  # likewise, while cells are split
    worth_rounding: float = 5e-5  # of the objective: a split plan that leads by less is not made whole
    # Of one period: each starts from the last, and so corrects what curvature made it miss.
    roundings: int = 3
    firmness: float = 100.0  # see `Lineariser`
    whole_firmness: float = 1e5  # a whole cell may pass a limit by a hair, which only its true price forbids


_NO_CELLS = np.zeros(0, int)


def is_small(problem: Problem, tuning: LpParameters = LpParameters()) -> bool:
    """Whether it has one scenario, and few enough shares and limits for the solver."""
    rows = (len(problem.program.limits) + len(problem.program.regime)) * problem.periods
    return (
        problem.lanes == 1 and len(free_shares(problem)[0]) <= tuning.most_shares and rows <= tuning.most_rows
    )


def relaxed_merit(
    problem: Problem, scales: ConstraintScales, start: Point, prices: Floats, monitor: RunMonitor
) -> Floats:
    """[period]: what the best plan near `start` earns, with split cells. `prices` is a chain's."""
    solver = _Solver(Lineariser(problem, scales, LpParameters.firmness), monitor, LpParameters())
    return solver.near.merit_by_period(solver.relaxed(start, prices[..., 0].transpose(2, 0, 1))[0])


def sequential_lp(
    problem: Problem,
    scales: ConstraintScales,
    solution: Solution,
    monitor: RunMonitor,
    moves_cells: bool = True,
    tuning: LpParameters = LpParameters(),
) -> Solution:
    """Never worse, with the capacities taken as firm. A problem that is not small is left as it is."""
    if not is_small(problem, tuning):
        return solution
    solver = _Solver(Lineariser(problem, scales, tuning.firmness), monitor, tuning)
    start = Point.at(problem, solution)
    found = [start, solver.refined(start)]
    if moves_cells and len(problem.undecided) and not monitor.over:
        prices = priced(problem, scales, solution).chain.prices[..., 0].transpose(2, 0, 1)
        relaxed, prices = solver.relaxed(found[-1], prices)
        merit = solver.near.merit(relaxed)
        if merit - solver.near.merit(found[-1]) > tuning.worth_rounding * abs(merit):
            found.append(solver.refined(solver.rounded(relaxed, prices)))
    firm = tuning.whole_firmness * (scales.stiffness * scales.spreads)[problem.program.first_capacity :, None]
    judge = problem.with_capacity_prices(firm * (problem.program.capacity_prices > 0))
    plans = [(one.split.argmax(axis=0), one.shares) for one in found]
    return problem.solution(*max(plans, key=lambda plan: judge.solution(*plan).objective))


@dataclass(frozen=True)
class _Solver:
    near: Lineariser
    monitor: RunMonitor
    tuning: LpParameters

    def refined(self, point: Point) -> Point:
        """With the best shares nearby."""
        return self._climbed(point, None, self.tuning.most_rounds, self.tuning.least_gain)[0]

    def relaxed(self, point: Point, prices: Floats) -> tuple[Point, Floats]:
        """`prices` is [period, location, quantity], and so is the second result."""
        point, found = self._climbed(
            point, prices, self.tuning.most_split_rounds, self.tuning.least_split_gain
        )
        return point, prices if found is None else found

    def rounded(self, point: Point, prices: Floats) -> Point:
        problem, exact = self.near.problem, replace(self.near, firmness=self.tuning.whole_firmness)
        for period in range(problem.periods):
            cells = self._marginal(point, prices, self.tuning.whole_cells, period)
            if (point.split[:, cells].max(axis=0, initial=0.0) == 1).all():
                continue
            tried, merit = [], exact.merit(point)
            for _ in range(0 if self.monitor.over else self.tuning.roundings):
                if not (step := best_step(problem, exact.at(point), point, cells, 1.0, whole=True)):
                    break
                expected, point = merit + step.gain, step.point
                tried.append((merit := exact.merit(point), point))
                if merit > expected - self.tuning.worth_rounding * abs(expected):
                    break
            point = max(tried, key=lambda one: one[0])[1] if tried else point
        return Point(problem.split_of(point.split.argmax(axis=0)), point.shares)

    def _climbed(
        self, point: Point, prices: Floats | None, rounds: int, least: float
    ) -> tuple[Point, Floats | None]:
        """Without `prices`, only the shares move."""
        problem, radius = self.near.problem, self.tuning.first_radius
        most = self.tuning.split_cells // problem.periods
        merit, linear = self.near.merit(point), None
        for _ in range(rounds):
            if radius < self.tuning.least_radius or self.monitor.over:
                break
            linear = linear or self.near.at(point)
            cells = _NO_CELLS if prices is None else self._marginal(point, prices, most)
            if not (step := best_step(problem, linear, point, cells, radius)):
                break
            prices = None if prices is None else step.prices
            if step.gain <= least * abs(merit):
                break
            reached = self.near.merit(step.point)
            # The usual rule: widen where the step gained most of what it promised, and narrow where it gained little.
            part = (reached - merit) / step.gain
            radius = min(radius * (4.0 if part > 0.75 else 1.0 if part > 0.25 else 0.25), 1.0)
            if part > 0:
                point, merit, linear = step.point, reached, None
        return point, prices

    def _marginal(self, point: Point, prices: Floats, most: int, period: int | None = None) -> Ints:
        """Of each period or of one, the cells that are split, and those that lose least a tonne by going elsewhere."""
        problem = self.near.problem
        cells, own = problem.cells, problem.undecided
        own = own if period is None else own[cells.period[own] == period]
        content, split = cells.content[own, :, 0], point.split[:, own]
        earned = (prices[cells.period[own], cells.location[:, own]] * content).sum(axis=-1)
        worth = earned - cells.cost[:, own]
        elsewhere = np.where((cells.is_open[:, own] > 0) & (split < 1), worth, -np.inf).max(axis=0)
        regret = np.where(
            split.max(axis=0) < 1, -np.inf, ratio((worth * split).sum(axis=0) - elsewhere, content[:, 0])
        )
        order = np.lexsort((regret, cells.period[own]))
        periods = cells.period[own][order]
        rank = np.arange(len(own)) - np.searchsorted(periods, periods)
        return own[order][(rank < max(most, 1)) | np.isneginf(regret[order])]
