"""Give the walls prices for the search to follow. No result pays them, and the user chooses none.

A wall that nothing can relieve gets a firm price, well above what one more unit of it is worth. Where blocks are
tipped and the grades are uncertain, a block that does not fit goes elsewhere, and only loses by that. Such a wall
is priced at that loss: a firm price would make the table leave it half empty for fear of one rich simulation.
"""

from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import Floats, ratio
from supply_chain.chain.constraints import Limit
from supply_chain.chain.tape import QUANTITY
from supply_chain.expressions.tree import fold_case
from trainer.problem.problem import Problem
from trainer.search.points import Point, split_by
from trainer.search.relaxed_plan import RelaxedPlan, relaxed_plan, toward_the_mean
from trainer.search.scaling import measure_scales


@dataclass(frozen=True)
class WallPricingParameters:
    steps: int = 600  # of a plan for the mean ground: enough to tell each wall's worth within a tenth
    unbounded: float = 1e3  # times all the money at stake, for the whole wall: the price while that is sought
    firmness: float = 10.0  # times its worth, which single periods and scenarios may pass severalfold
    spill_margin: float = 1.5  # times the mean loss of a block turned away, for the same reason
    # The weight in that mean of a block that the plan sends elsewhere, in case it sends none.
    unsent: float = 0.01


_PRICING = WallPricingParameters()


def with_priced_walls(problem: Problem, firm: bool = False) -> Problem:
    """With `firm`, no wall is priced at the loss of a block turned away."""
    program = problem.program
    if not program.walls:
        return problem
    mean = toward_the_mean(problem, 0.0)
    even = split_by(np.ones_like(mean.cells.cost), mean.cells.is_open)
    chain = mean.shared_out(np.ones(1), even)
    timing = np.array([_timing(problem, wall) for wall in program.walls])
    at_stake = (np.abs(chain.npv).sum() + chain.penalty.sum() + np.abs(mean.cells.cost * even).sum()) or 1.0
    used = chain.registers[program.limit_rows[program.first_wall :, QUANTITY]].max(axis=(1, 2))
    sizes = np.array([_size(wall, most) for wall, most in zip(program.walls, used, strict=True)])
    mean = replace(
        mean,
        program=program.with_wall_prices((timing > 0) * (_PRICING.unbounded * at_stake / sizes)[:, None]),
    )
    plan = relaxed_plan(mean, measure_scales(mean), Point(even, chain.shares), _PRICING.steps)

    window = plan.chain.window
    money = np.abs(plan.chain.npv).sum() + np.abs(mean.cells.cost * plan.split).sum() or at_stake
    prices = []
    for index, wall in enumerate(program.walls):
        own = timing[index, window]
        worth = ratio(plan.wall_worth[index], own).max()
        level = _PRICING.firmness * max(worth, money / (sizes[index] * (own.sum() or 1.0)))
        if problem.lanes > 1 and not firm and (loss := _spill_loss(mean, plan, wall)) > 0:
            level = min(level, _PRICING.spill_margin * (worth + loss))
        prices.append(level * timing[index])
    return replace(problem, program=program.with_wall_prices(np.array(prices)))


def _timing(problem: Problem, wall: Limit) -> Floats:
    """[period]: the discount, where the wall can bind. A life capacity binds only at the end, or before it grows."""
    binds = np.append(np.diff(wall.bound) > 0, True) if wall.over_life else wall.counted
    return np.asarray(binds * problem.program.model.discounts())


def _size(wall: Limit, most_used: float) -> float:
    """The wall, or less if no plan comes near it."""
    return float(min((one for one in (wall.bound.max(), most_used) if one > 0), default=1.0))


def _spill_loss(problem: Problem, plan: RelaxedPlan, wall: Limit) -> float:
    """What the blocks sent to a wall's location would lose where there is no wall, undiscounted, for each unit of it.

    It is 0 if no block can be tipped against the wall, or some that are have no such place to go.
    """
    model, cells = problem.program.model, problem.cells
    quantities = [*map(fold_case, model.quantities), "received"]
    if wall.over_life or fold_case(wall.name) not in quantities:
        return 0.0
    unwalled = np.array([not (one.capacity or one.life_capacity) for one in model.locations.values()])
    here = (cells.location == list(model.locations).index(wall.location)) & (cells.is_open > 0)
    elsewhere = np.where((cells.is_open > 0) & unwalled[cells.location], plan.worth, -np.inf).max(axis=0)
    part = ((plan.split + _PRICING.unsent) * here).sum(axis=0)
    units = part * cells.content[:, quantities.index(fold_case(wall.name)) % len(model.quantities), 0]
    if not np.isfinite(elsewhere[units > 0]).all():
        return 0.0
    lead = np.maximum((plan.worth * here).sum(axis=0) - np.nan_to_num(elsewhere, neginf=0.0), 0.0)
    discounts = model.discounts()[plan.chain.window][cells.period]
    return float(ratio((part * lead / discounts).sum(), units.sum()))
