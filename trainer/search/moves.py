"""Send a few cells elsewhere, and keep the change only if the exact objective gains."""

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.chain import run_exactly
from supply_chain.chain.tape import Tape
from supply_chain.kernels.compiling import inner_loop
from supply_chain.optimiser.cells import Cells, Delivery, appraise, deliver
from trainer.problem.problem import Problem, Solution

_LARGEST_MOVE = 4  # cells: two out and two in can close most gaps to a capacity
_MARGINAL_CELLS = 24  # in each period; the rest care too much where they go to be worth a trial


@inner_loop
def try_moves(tape: Tape, cells: Cells, choice: Ints, moves: Ints) -> float:
    """`moves` is [move, part, 3]: a cell (or -1) and two options, of which it takes the one that it lacks.

    The chain must hold `choice`, and is left holding the best. `moves` is overwritten. Gives the gain.
    """
    start = best = run_exactly(tape)
    spent = 0.0
    for move in moves:
        cost = 0.0
        for part in move:
            if part[0] >= 0:
                cell, was = part[0], choice[part[0]]
                cost += _resend(tape, cells, choice, cell, part[1] if part[1] != was else part[2])
                part[1] = was
        objective = run_exactly(tape) - spent - cost
        if objective > best + 1e-12 * abs(best):
            best, spent = objective, spent + cost
        else:
            for index in range(len(move) - 1, -1, -1):
                if move[index, 0] >= 0:
                    _resend(tape, cells, choice, move[index, 0], move[index, 1])
    return best - start


@inner_loop
def _resend(tape: Tape, cells: Cells, choice: Ints, cell: int, option: int) -> float:
    was, choice[cell] = choice[cell], option
    deliver(cells, cell, was, -1.0, tape.arrivals)
    deliver(cells, cell, option, 1.0, tape.arrivals)
    return float(cells.cost[option, cell] - cells.cost[was, cell])


def exchange(
    problem: Problem, solution: Solution, adjoints: Floats, trials: int, random: np.random.Generator
) -> Solution:
    """Repair what rounding lost. A capacity is filled best by trading a few cells of one period at once,
    and the adjoint tells which cells care least where they go."""
    cells, undecided = problem.cells, problem.undecided
    worth = np.zeros_like(cells.cost)
    appraise(Delivery.of(cells), adjoints, worth)
    taken = problem.split_of(solution.choice) > 0
    others = np.where((cells.is_open > 0) & ~taken, worth, -np.inf)
    regret = ((worth * taken).sum(axis=0) - others.max(axis=0))[undecided]
    ordered = undecided[np.lexsort((regret, cells.period[undecided]))]
    _, firsts, counts = np.unique(cells.period[ordered], return_index=True, return_counts=True)

    period = random.integers(len(firsts), size=(trials, 1))
    rank = random.random((trials, _LARGEST_MOVE)) ** 2 * np.minimum(counts[period], _MARGINAL_CELLS)
    cell = ordered[firsts[period] + rank.astype(int)]
    used = np.arange(_LARGEST_MOVE) <= random.integers(_LARGEST_MOVE, size=(trials, 1))
    moves = np.stack([np.where(used, cell, -1), others.argmax(axis=0)[cell], solution.choice[cell]], axis=-1)

    chain, choice = problem.chain(taken.astype(float)), solution.choice.copy()
    chain.shares[:] = solution.shares
    try_moves(chain.tape, cells, choice, moves)
    return problem.solution(choice, solution.shares)
