"""Constraint scaling: measure the sizes of things in a complex by running random plans through it."""

from collections.abc import Iterator

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.chain.chain import Chain
from supply_chain.chain.tape import ALWAYS, KIND, QUANTITY, TONNES
from supply_chain.model.model import EMPTY_TONNES
from supply_chain.optimiser.cells import Delivery, redeliver
from supply_chain.optimiser.scaling import ConstraintScales, thin_shares
from trainer.problem.problem import Problem
from trainer.search.points import split_by

_COLUMNS = 2_000  # of random plans, over periods and lanes: a spread is then known to a few per cent
_MOST_PLANS = 200  # bounds the time on a tiny problem
_LEAST_SPREAD = 0.01  # of a quantity's mean, for one that no plan changes
_CAPACITY_SPREAD = 0.5  # of a capacity, at the most
_NARROWEST_CORNER = 0.1  # of its spread: a cheap limit's corner is smoothed over no less
# In spreads: a switch whose edge is so near to nothing tests whether anything is sent.
_IDLE_GAP = 0.01


def measure_scales(problem: Problem) -> ConstraintScales:
    """At a penalty factor of 1, missing a limit by its spread costs about as much as a period earns."""
    program = problem.program
    switches, money, quantities, tonnes, gaps = program.switches, [], [], [], []
    for split, chain in _random_plans(problem):
        quantities.append(chain.registers[program.limit_rows[:, QUANTITY]])
        tonnes.append(chain.registers[program.limit_rows[:, TONNES]])
        gaps.append(chain.registers[np.stack([switches.gap, switches.holds[:, TONNES]])])
        hauled = np.bincount(problem.cells.period, (split * problem.cells.cost).sum(axis=0), problem.periods)
        money.append(_without_jumps(chain) - hauled[:, None])
    spreads, usual, unit_penalties = (np.ones(len(program.limits)) for _ in range(3))
    for index, limit in enumerate(program.limits):
        held = np.array([plan[index] for plan in tonnes])
        counted = limit.counted[chain.window, None] & ((held >= EMPTY_TONNES) | (limit.kind == ALWAYS))
        values = np.array([plan[index] for plan in quantities])[counted]
        if len(values):
            spreads[index] = max(values.std(), _LEAST_SPREAD * np.abs(values).mean()) or 1.0
            usual[index] = held[counted].mean() or 1.0
        if index >= program.first_capacity:  # random plans pass a capacity by far more than good ones vary
            spreads[index] = min(spreads[index], _CAPACITY_SPREAD * limit.bound.max()) or spreads[index]
        unit_penalties[index] = limit.unit_penalty.max() or 1.0
    worth = np.sqrt(np.mean(np.square(money))) or np.min(unit_penalties * spreads, initial=np.inf)
    stiffness = np.minimum(worth / spreads**2, unit_penalties / (_NARROWEST_CORNER * spreads))
    return ConstraintScales(
        stiffness, spreads, usual, problem.route_tonnes, _switch_scales(problem, np.array(gaps), worth)
    )


def _random_plans(problem: Problem) -> Iterator[tuple[Floats, Chain]]:
    """Each one's split, and a chain that has run it. All use one chain, since making one costs more than a run."""
    random, chain, delivery = np.random.default_rng(0), problem.chain(), Delivery.of(problem.cells)
    at_first = chain.registers.copy()
    plans = np.clip(_COLUMNS // (problem.periods * problem.lanes), 2, _MOST_PLANS)
    for _ in range(plans):
        chain.registers[:] = at_first
        chain.arrivals[:] = chain.surveyed
        delivery.delivered[:] = 0.0
        split = split_by(random.exponential(size=problem.cells.cost.shape), problem.cells.is_open)
        redeliver(delivery, np.ascontiguousarray(split), chain.tape.arrivals)
        chain.set_shares(random.exponential(size=chain.shares.shape))
        thin_shares(chain, problem.route_tonnes)
        yield split, chain


def _without_jumps(chain: Chain) -> Floats:
    """[period, lane] of npv, with each switch on the side where that is smaller: a jump may be as vast as a penalty."""
    least = chain.npv.copy()
    for side in chain.program.switches.side:
        found = {}
        for forced in (1.0, -1.0):
            chain.registers[side] = forced
            chain.run()
            found[forced] = chain.npv.copy()
        chain.registers[side] = smaller = min(found, key=lambda one: np.square(found[one]).sum())
        least = found[smaller] if found[smaller].any() else least
    return np.asarray(least)


def _switch_scales(problem: Problem, gaps: Floats, worth: float) -> Floats:
    """[switch, 4], given [plan, 2, switch, period, lane] of each one's gap, and the tonnes of a blend's."""
    switches, scales = problem.program.switches, []
    at_rest = problem.chain()
    at_rest.set_shares(problem.program.keeps.astype(float)[:, None, None])
    at_rest.run()
    for index, row in enumerate(switches.holds):
        gap, tonnes = gaps[:, 0, index], gaps[:, 1, index]
        is_fed = tonnes >= EMPTY_TONNES
        on_blend = row[KIND] != ALWAYS and is_fed.any()
        gap, usual = (gap[is_fed], tonnes[is_fed].mean()) if on_blend else (gap, 1.0)
        spread = max(gap.std(), _LEAST_SPREAD * np.abs(gap).mean()) or 1.0
        near, side = _IDLE_GAP * spread, -np.sign(gap.mean())
        idle = (
            not on_blend
            and np.abs(at_rest.registers[switches.gap[index]]).max() <= near
            and (side * gap <= near).all()
        )
        scales.append([(worth if np.isfinite(worth) else 1.0) / spread**2, spread, usual, side * idle])
    return np.array(scales, float).reshape(-1, 4)
