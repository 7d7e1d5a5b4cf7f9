"""Work out what a search needs beyond the model. No result depends on any of it.

A capacity that nothing can relieve gets a firm price, well above what one more unit of it is worth. Where blocks are
tipped and the grades are uncertain, a block that does not fit goes elsewhere, and only loses by that. Such a capacity
is priced at that loss: a firm price would make the table leave it half empty for fear of one rich simulation.

Random plans take far more. That would make every limit seem to vary widely, and so leave it too soft to meet exactly.
"""

from dataclasses import replace

import numpy as np

from supply_chain.arrays import Floats, ratio
from supply_chain.chain.constraints import Limit
from supply_chain.chain.tape import QUANTITY
from supply_chain.optimiser.ascent import STEPS_PER_SPLIT_STEP, Optimiser
from supply_chain.optimiser.regime import Effort, choose_regime
from supply_chain.optimiser.scaling import reach_of
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.search.local_search import BUDGET
from trainer.search.points import Point, split_by
from trainer.search.relaxation import AscentSettings
from trainer.search.relaxed_plan import (
    ROUGH_STEPS,
    RelaxedPlan,
    relaxed_plan,
    roughly_optimised,
    toward_the_mean,
)
from trainer.search.scaling import measure_scales
from trainer.search.sequential_lp import is_small, relaxed_merit

_STEPS = 600  # of a plan for the mean ground: enough to tell each route's use within a half


def prepared(problem: Problem, monitor: RunMonitor) -> Problem:
    """With prices on its capacities, the use of each supply and vast pile, and a regime."""
    if len(problem.program.regime):
        # A regime changes what the capacities are worth, and must not be chosen for passing them cheaply.
        problem = _with_regime(with_route_use(with_priced_capacities(problem, firm=True)), monitor)
    return with_route_use(with_priced_capacities(problem))


_PRICING_STEPS = 600  # of a plan for the mean ground: enough to tell each capacity's worth within a tenth
# Times all the money at stake, for the whole capacity: the price while that is sought.
_UNBOUNDED = 1e3
_FIRMNESS = 10.0  # times its worth, which single periods and scenarios may pass severalfold
_SPILL_MARGIN = 1.5  # times the mean loss of a block turned away, for the same reason
# The weight in that mean of a block that the plan sends elsewhere, in case it sends none.
_UNSENT = 0.01


def with_priced_capacities(problem: Problem, firm: bool = False) -> Problem:
    """With `firm`, no capacity is priced at the loss of a block turned away."""
    program = problem.program
    if not program.capacities:
        return problem
    mean = toward_the_mean(problem, 0.0)
    even = split_by(np.ones_like(mean.cells.cost), mean.cells.is_open)
    chain = mean.shared_out(np.ones(1), even)
    timing = np.array([_timing(problem, capacity) for capacity in program.capacities])
    at_stake = (np.abs(chain.npv).sum() + chain.penalty.sum() + np.abs(mean.cells.cost * even).sum()) or 1.0
    used = chain.registers[program.capacity_rows[:, QUANTITY]].max(axis=(1, 2))
    sizes = np.array([_size(capacity, most) for capacity, most in zip(program.capacities, used, strict=True)])
    mean = mean.with_capacity_prices((timing > 0) * (_UNBOUNDED * at_stake / sizes)[:, None])
    plan = relaxed_plan(mean, measure_scales(mean), Point(even, chain.shares), _PRICING_STEPS)

    window = plan.chain.window
    money = np.abs(plan.chain.npv).sum() + np.abs(mean.cells.cost * plan.split).sum() or at_stake
    prices = []
    for index, capacity in enumerate(program.capacities):
        own = timing[index, window]
        worth = ratio(plan.capacity_worth[index], own).max()
        level = _FIRMNESS * max(worth, money / (sizes[index] * (own.sum() or 1.0)))
        if problem.lanes > 1 and not firm and (loss := _spill_loss(mean, plan, capacity)) > 0:
            level = min(level, _SPILL_MARGIN * (worth + loss))
        prices.append(level * timing[index])
    return problem.with_capacity_prices(np.array(prices))


def _timing(problem: Problem, capacity: Limit) -> Floats:
    """[period]: the discount, where it can bind. A life capacity binds only at the end, or before it grows."""
    binds = np.append(np.diff(capacity.bound) > 0, True) if capacity.over_life else capacity.counted
    return binds * problem.model.discounts()


def _size(capacity: Limit, most_used: float) -> float:
    """The capacity, or less if no plan comes near it."""
    return float(min((one for one in (capacity.bound.max(), most_used) if one > 0), default=1.0))


def _spill_loss(problem: Problem, plan: RelaxedPlan, capacity: Limit) -> float:
    """What the blocks sent to its location would lose at an unlimited one, undiscounted, for each unit of it.

    It is 0 if no block can be tipped against the capacity, or some that are have no such place to go.
    """
    model, cells = problem.model, problem.cells
    quantities = [*model.quantity_keys, "received"]
    if capacity.over_life or capacity.key not in quantities:
        return 0.0
    unlimited = np.array([not (one.capacity or one.life_capacity) for one in model.locations.values()])
    here = (cells.location == model.location_index[capacity.location]) & (cells.is_open > 0)
    elsewhere = np.where((cells.is_open > 0) & unlimited[cells.location], plan.worth, -np.inf).max(axis=0)
    part = ((plan.split + _UNSENT) * here).sum(axis=0)
    units = part * cells.content[:, quantities.index(capacity.key) % len(model.quantities), 0]
    if not np.isfinite(elsewhere[units > 0]).all():
        return 0.0
    lead = np.maximum((plan.worth * here).sum(axis=0) - np.nan_to_num(elsewhere, neginf=0.0), 0.0)
    discounts = model.discounts()[plan.chain.window][cells.period]
    return float(ratio((part * lead / discounts).sum(), units.sum()))


def with_route_use(problem: Problem) -> Problem:
    problem = replace(problem, program=replace(problem.program, route_use=None))
    untouched = problem.chain()
    untouched.run()
    is_vast = reach_of(untouched, problem.route_tonnes)[:, 0, 0] < 1
    is_vast |= np.array([route.bought for route in problem.program.routes], bool)
    if not is_vast.any():
        return problem
    mean = toward_the_mean(problem, 0.0)
    chain = relaxed_plan(mean, measure_scales(mean), Point.evenly(mean), _STEPS).chain
    use = np.where(is_vast, (chain.shares * chain.offered()).max(axis=(1, 2)), np.inf)
    return replace(problem, program=replace(problem.program, route_use=use))


_REGIME_TRIALS = (24, 300)  # the fewest, for the patterns, and the most, whatever the budget allows
_REGIME_TIME = 0.25  # of what a time limit has left


def _with_regime(problem: Problem, monitor: RunMonitor) -> Problem:
    program = problem.program
    monitor.progress("Weighing the jumps in value", 0, None)
    scales = measure_scales(problem)
    optimiser = roughly_optimised(problem, scales)
    chain, few = optimiser.chain, replace(problem, scenarios=problem.scenarios[: optimiser.chain.tape.lanes])
    affordable = BUDGET / AscentSettings(len(ROUGH_STEPS) // STEPS_PER_SPLIT_STEP).work(few)
    end = monitor.seconds + _REGIME_TIME * (monitor.limit - monitor.seconds)
    trials = int(np.clip(affordable, *_REGIME_TRIALS))

    def under(held: Optimiser) -> Problem:
        regime = np.zeros_like(program.regime)
        regime[:, chain.window] = held.holds.regime
        return replace(problem, program=program.with_regime(regime))

    def referee(held: Optimiser) -> Floats:
        return relaxed_merit(under(held), scales, Point(held.split, chain.shares), chain.prices, monitor)

    def is_late() -> bool:
        return monitor.over or monitor.seconds > end

    effort = Effort(ROUGH_STEPS, trials, stop=is_late, referee=referee if is_small(problem) else None)
    choose_regime(optimiser, effort)
    return under(optimiser)
