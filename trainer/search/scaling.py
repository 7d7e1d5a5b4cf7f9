"""Constraint scaling: measure the sizes of things in a complex by running random plans through it."""

from dataclasses import dataclass

import numpy as np

from supply_chain.chain.tape import ALWAYS, QUANTITY, TONNES
from supply_chain.model.model import EMPTY_TONNES
from supply_chain.optimiser.scaling import ConstraintScales
from trainer.problem.problem import Problem
from trainer.search.points import split_by


@dataclass(frozen=True)
class ScalingParameters:
    columns: int = 2_000  # of random plans, over periods and lanes: a spread is then known to a few per cent
    most_plans: int = 200  # bounds the time on a tiny problem
    least_spread: float = 0.01  # of a quantity's mean, for one that no plan changes
    wall_spread: float = 0.5  # of a wall, at the most
    narrowest_corner: float = 0.1  # of its spread: a cheap limit's corner is smoothed over no less


_SCALING = ScalingParameters()


def measure_scales(problem: Problem) -> ConstraintScales:
    """At a penalty factor of 1, missing a limit by its spread costs about as much as a period earns."""
    program, random = problem.program, np.random.default_rng(0)
    money, quantities, tonnes = [], [], []
    for _ in range(
        int(np.clip(_SCALING.columns // (problem.periods * problem.lanes), 2, _SCALING.most_plans))
    ):
        chain = problem.chain(
            split_by(random.exponential(size=problem.cells.cost.shape), problem.cells.is_open)
        )
        chain.set_shares(random.exponential(size=chain.shares.shape))
        chain.run()
        money.append(chain.npv.copy())
        quantities.append(chain.registers[program.limit_rows[:, QUANTITY]])
        tonnes.append(chain.registers[program.limit_rows[:, TONNES]])
    spreads, usual, unit_penalties = (np.ones(len(program.limits)) for _ in range(3))
    for index, limit in enumerate(program.limits):
        held = np.array([plan[index] for plan in tonnes])
        counted = limit.counted[chain.window, None] & ((held >= EMPTY_TONNES) | (limit.kind == ALWAYS))
        values = np.array([plan[index] for plan in quantities])[counted]
        if len(values):
            spreads[index] = max(values.std(), _SCALING.least_spread * np.abs(values).mean()) or 1.0
            usual[index] = held[counted].mean() or 1.0
        if index >= program.first_wall:  # random plans pass a wall by far more than good ones vary
            spreads[index] = min(spreads[index], _SCALING.wall_spread * limit.bound.max()) or spreads[index]
        unit_penalties[index] = limit.unit_penalty.max() or 1.0
    worth = np.sqrt(np.mean(np.square(money))) or np.min(unit_penalties * spreads, initial=np.inf)
    stiffness = np.minimum(worth / spreads**2, unit_penalties / (_SCALING.narrowest_corner * spreads))
    return ConstraintScales(stiffness, spreads, usual)
