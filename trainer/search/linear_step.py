"""The best step within a trust region if all were linear, by HiGHS: a linear program, or one with whole cells."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from supply_chain.arrays import Floats, Ints, ratio
from trainer.problem.problem import Problem
from trainer.search.linearisation import Linear
from trainer.search.points import Point

_NOISE = 1e-10  # of a share's reach, or of a cell: less is the solver's tolerance, and is made 0
_MOST_NODES = 150  # of branch and bound. A count, and not a time, so that one seed gives one result
_GAP = 1e-4  # of what the cells are worth: branching stops within it
# Of the usual gain, for moving a whole cell. Of equal steps the shortest is taken, where curvature costs least.
_INERTIA = 1e-5


_ONE_AT_A_TIME = threading.Lock()


class Step(NamedTuple):
    point: Point
    gain: float  # if all were linear
    prices: Floats  # [period, location, quantity], with what the rows are worth. For whole cells, without


class _StepProgram(NamedTuple):
    """Its variables are the changes in the shares, in their reach, and then the cells' parts."""

    gains: Floats  # [variable]
    slopes: Floats  # [row, variable]
    start: Floats  # [variable]
    low: Floats
    high: Floats
    sums: sparse.csr_array  # [sender in a period or cell, variable]: these do not change


def best_step(
    problem: Problem, linear: Linear, point: Point, cells: Ints, radius: float, whole: bool = False
) -> Step | None:
    """Only `cells` and the shares move. With `whole`, each of those cells goes whole, however far that is."""
    route, period, group = free_shares(problem)
    option, cell = np.nonzero(problem.cells.is_open[:, cells])
    if not (len(route) or len(cell)):
        return None
    cell, reach, now = cells[cell], linear.reach[route, period], point.shares[route, period, 0]
    parts, width = point.split[option, cell], 1.0 if whole else radius
    by_cell = _cell_slopes(problem, linear, option, cell)
    slopes = np.hstack([linear.shares[:, route, period] * reach, by_cell])
    groups = np.unique(np.r_[group, -1 - cell], return_inverse=True)[1]
    # What a vast pile keeps is free to follow, and the sum is taken in the reach of what it sends.
    least = np.ones(groups.max(initial=-1) + 1)
    np.minimum.at(least, groups[: len(route)], reach)
    unit = np.where(problem.program.keeps[route], least[groups[: len(route)]], reach)
    slopes[:, : len(route)] *= unit / reach
    weights = np.r_[unit / least[groups[: len(route)]], np.ones(len(cell))]
    program = _StepProgram(
        gains=slopes[0],
        slopes=slopes[1:],
        start=np.r_[np.zeros(len(route)), parts],
        low=np.r_[-np.minimum(now, radius * reach) / unit, np.maximum(parts - width, 0.0)],
        high=np.r_[radius * reach / unit, np.minimum(parts + width, 1.0)],
        sums=sparse.csr_array((weights, (groups, np.arange(len(groups))))),
    )
    if not (np.isfinite(slopes).all() and np.isfinite(linear.miss).all()):
        return None
    if (found := _solve(program, linear, len(cell) if whole else 0)) is None:
        return None
    values, duals = found
    split, shares = point.split.copy(), point.shares.copy()
    moved = now + unit * values[: len(route)]
    moved *= moved > _NOISE * reach
    shares[route, period, 0] = moved / np.bincount(group, moved)[group]
    parts = values[len(route) :].round() if whole else values[len(route) :] * (values[len(route) :] > _NOISE)
    split[option, cell] = parts / np.bincount(cell, parts)[cell]
    change = values - program.start
    saved = linear.price @ (
        np.maximum(linear.miss, 0.0) - np.maximum(linear.miss + program.slopes @ change, 0.0)
    )
    prices = linear.arrivals[0] - np.tensordot(duals, linear.arrivals[1:], 1)
    return Step(Point(split, shares), float(program.gains @ change + saved), prices)


def free_shares(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """[share] each: its route, its period, and a number for its sender in that period."""
    sender = np.full(len(problem.program.routes), -1)
    for number, (first, stop) in enumerate(problem.program.senders):
        sender[first:stop] = number
    route, period = np.nonzero(problem.program.open[:, problem.window] & (sender[:, None] >= 0))
    return route, period, sender[route] * problem.periods + period


def _cell_slopes(problem: Problem, linear: Linear, option: Ints, cell: Ints) -> Floats:
    """[1 + row, variable], less those of the cell's first option: that cancels, and would only make rows denser."""
    cells = problem.cells
    prices = linear.arrivals[:, cells.period[cell], cells.location[option, cell]]
    slopes = np.einsum("rvq,vq->rv", prices, cells.content[cell, :, 0])
    slopes[0] -= cells.cost[option, cell]
    _, first, own = np.unique(cell, return_index=True, return_inverse=True)  # options come in rising order
    return np.asarray(slopes - slopes[:, first[own]])


def _solve(program: _StepProgram, linear: Linear, whole: int) -> tuple[Floats, Floats] | None:
    """The variables, of which the last `whole` are whole numbers, and what a unit of each row is worth."""
    spans = program.slopes * np.stack([program.low - program.start, program.high - program.start])[:, None]
    size = np.abs(spans).max(axis=(0, 2), initial=0.0)
    near = np.flatnonzero((linear.miss + spans.max(axis=0).sum(axis=1) > 0) & (size > 0))
    size = np.abs(program.slopes[near]).max(axis=1, initial=0.0)
    unit = np.abs(program.gains).max() or (linear.price[near] * size).min(initial=np.inf)
    if not np.isfinite(unit):
        return None
    costs = np.r_[-program.gains, linear.price[near] * size] / unit
    slack = -sparse.eye_array(len(near))
    rows = sparse.hstack([sparse.csr_array(program.slopes[near] / size[:, None]), slack], format="csr")
    most = (program.slopes[near] @ program.start - linear.miss[near]) / size
    sums = sparse.hstack([program.sums, sparse.csr_array((program.sums.shape[0], len(near)))], format="csr")
    low, high = np.r_[program.low, np.zeros(len(near))], np.r_[program.high, np.full(len(near), np.inf)]
    totals, count, duals = program.sums @ program.start, len(program.start), np.zeros(len(linear.miss))
    if whole:
        own = slice(count - whole, count)
        costs[own] += _INERTIA * np.abs(costs[own]).mean() * (1 - 2 * program.start[own])
        is_whole = np.zeros(len(costs))
        is_whole[own] = 1
        constraints = [LinearConstraint(rows, ub=most), LinearConstraint(sums, totals, totals)]
        bounds, options = Bounds(low, high), {"node_limit": _MOST_NODES, "mip_rel_gap": _GAP}
        with _without_chatter():
            result = milp(
                costs, integrality=is_whole, bounds=bounds, constraints=constraints, options=options
            )
    else:
        result = linprog(costs, rows, most, sums, totals, np.stack([low, high], axis=1))
        if result.success:
            duals[near] = -result.ineqlin.marginals * ratio(np.array(unit), size)
    return None if result.x is None else (result.x[:count], duals)


@contextmanager
def _without_chatter() -> Iterator[None]:
    """Some releases of HiGHS print a line for their own debugging, which would spoil the output of `--json`."""
    with _ONE_AT_A_TIME, tempfile.TemporaryFile() as caught:
        if sys.__stdout__ is None or sys.__stdout__.closed:
            yield
            return
        real = os.dup(1)
        os.dup2(caught.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(real, 1)
            os.close(real)
            caught.seek(0)
            if others := b"".join(line for line in caught if not line.startswith(b"HighsMipSolverData::")):
                os.write(1, others)
