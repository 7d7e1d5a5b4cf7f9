"""Land a small problem's shares exactly on their corner, by sequential linear programming in a trust region."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from supply_chain.arrays import Floats
from supply_chain.chain.chain import Chain
from supply_chain.chain.misses import counted
from supply_chain.chain.tape import BOUND, QUANTITY, UNIT_PENALTY
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem, Solution


@dataclass(frozen=True)
class SequentialLpParameters:
    most_shares: int = 400  # each takes a lane for its slopes, and a column of a dense program
    most_rounds: int = 80  # the radius has usually collapsed well before
    difference: float = 1e-7  # for finite differences: about the root of the rounding error
    first_radius: float = 0.01  # a polish ends about this near its corner
    largest_radius: float = 0.2  # beyond it a blend is far from linear
    least_radius: float = 1e-10  # a step within it gains only rounding error


_SLP = SequentialLpParameters()


def sequential_lp(problem: Problem, solution: Solution, monitor: RunMonitor) -> Solution:
    """Never worse. Problems with several scenarios or many shares are left as they are."""
    is_open, sender = problem.chain().open[:, :, 0], np.full(len(problem.program.routes), -1)
    for number, (first, stop) in enumerate(problem.program.senders):
        sender[first:stop] = number
    route, period = np.nonzero((is_open > 0) & (sender[:, None] >= 0))
    if problem.lanes > 1 or not 0 < len(route) <= _SLP.most_shares:
        return solution
    group = sender[route] * problem.periods + period
    together = (np.unique(group)[:, None] == group).astype(float)  # [sender and period, share]
    # Lane 0 holds the solution, and each other lane raises one share.
    wide = replace(problem, scenarios=np.repeat(problem.scenarios, len(route) + 1, axis=0))
    chain, radius = wide.chain(wide.split_of(solution.choice)), _SLP.first_radius
    for _ in range(_SLP.most_rounds):
        if radius < _SLP.least_radius or monitor.over:
            break
        chain.shares[:] = solution.shares
        chain.shares[route, period, np.arange(1, len(route) + 1)] += _SLP.difference
        shares, now = solution.shares.copy(), solution.shares[route, period, 0]
        moved = np.maximum(now + radius * _best_step(chain, together, now, radius), 0.0)
        shares[route, period, 0] = moved / (together.T @ (together @ moved))
        trial = problem.solution(solution.choice, shares)
        if trial.objective > solution.objective + 1e-12 * abs(solution.objective):
            solution, radius = trial, min(2 * radius, _SLP.largest_radius)
        else:
            radius /= 4
    return solution


def _best_step(chain: Chain, together: Floats, shares: Floats, radius: float) -> Floats:
    """[share], in radii: the best step if all were linear. Each limit's miss is a priced slack."""
    chain.run()
    rows, senses = chain.program.limit_rows, chain.tape.senses
    miss = senses[:, 0, None, None] * (chain.registers[rows[:, QUANTITY]] - chain.registers[rows[:, BOUND]])
    price, applies = chain.registers[rows[:, UNIT_PENALTY]], counted(chain)[:, :, :1]
    cornered = applies[:, :, 0] & (senses[:, 1, None] == 1)
    curved = price * np.maximum(miss, 0.0) ** senses[:, 1, None, None] * (applies & ~cornered[:, :, None])
    money = chain.npv.sum(axis=0) - curved.sum(axis=(0, 1))
    cost = price[cornered] * miss[cornered]  # [limit and period, lane]; below 0 where it is met
    gains, slopes = (money[1:] - money[0]) / _SLP.difference, (cost[:, 1:] - cost[:, :1]) / _SLP.difference
    if not (np.isfinite(gains).all() and np.isfinite(slopes).all()):
        return np.zeros_like(shares)
    near = cost[:, 0] + radius * np.abs(slopes).sum(axis=1) > 0
    slacks, unit = int(near.sum()), np.abs(gains).max() or 1.0
    result = linprog(
        np.concatenate([-gains / unit, np.ones(slacks)]),
        A_ub=np.hstack([slopes[near] / unit, -np.eye(slacks)]),
        b_ub=-cost[near, 0] / (radius * unit),
        A_eq=np.hstack([together, np.zeros((len(together), slacks))]),
        b_eq=np.zeros(len(together)),
        bounds=[*((max(-share / radius, -1.0), 1.0) for share in shares), *[(0.0, None)] * slacks],
    )
    return np.asarray(result.x[: len(shares)]) if result.success else np.zeros_like(shares)
