"""Send a few cells elsewhere, and keep the change only if the exact objective gains."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.chain.chain import run_exactly
from supply_chain.chain.tape import Tape
from supply_chain.kernels.compiling import inner_loop
from supply_chain.optimiser.cells import Cells, Delivery, appraise, deliver
from trainer.problem.problem import Problem, Solution

_LARGEST_MOVE = 4  # cells: two out and two in can close most gaps to a capacity
_MARGINAL_CELLS = 24  # in each period; the rest care too much where they go to be worth a trial
_NO_PART = (-1, 0, 0)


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
    cells, undecided, worth = problem.cells, problem.undecided, _worth(problem, adjoints)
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
    return _tried(problem, solution, moves)


def swap(problem: Problem, solution: Solution, adjoints: Floats, most_trials: int) -> Solution:
    """Let two cells of one period change places, where each tonne of the pair gains by it.

    At a full plant the price of room is uncertain, which hides the marginal cells. It cancels in a swap.
    The cells that want most to move are then tried alone, in case there is room.
    """
    cells, worth = problem.cells, _worth(problem, adjoints)
    here, tonnes = problem.locations_of(solution.choice), cells.content[:, 0].mean(axis=-1)
    gain = ratio(worth - np.take_along_axis(worth, solution.choice[None], axis=0), tonnes)
    option, cell = np.nonzero((cells.is_open > 0) & (tonnes > 0) & (cells.location != here))
    queues = defaultdict(list)  # by period, from and to: the cells that would gain most come first
    for index in np.argsort(-gain[option, cell], kind="stable"):
        one, to = cell[index], option[index]
        part = (one, to, solution.choice[one])
        queues[cells.period[one], here[one], cells.location[to, one]].append((gain[to, one], part))
    swaps, alone = [], []
    for (period, source, destination), queue in queues.items():
        alone += [(lead, part, _NO_PART) for lead, part in queue[:_LARGEST_MOVE]]
        opposite = queues.get((period, destination, source), []) if source < destination else []
        swaps += [(out[0] + back[0], out[1], back[1]) for out, back in zip(queue, opposite, strict=False)]
    moves = [parts for some in (swaps, alone) for lead, *parts in sorted(some, reverse=True) if lead > 0]
    return _tried(problem, solution, np.array(moves[:most_trials])) if moves and most_trials else solution


def shift_borders(problem: Problem, solution: Solution, cells: Ints) -> Solution:
    """Move the borders between bands, a cell or two at a time. `cells` is [place in the order, period]."""
    chain, choice = problem.chain_of(solution), solution.choice.copy()
    for own in cells.T:
        while any(
            try_moves(chain.tape, problem.cells, choice, move) > 0 for move in _border_moves(choice, own)
        ):
            pass
    return problem.solution(choice, solution.shares)


def _border_moves(choice: Ints, cells: Ints) -> Iterator[Ints]:
    """Each is one move for `try_moves`, and holds only until `choice` changes."""
    options = choice[cells]
    for place in np.flatnonzero(options[1:] != options[:-1]).tolist():
        for edge, inward in ((place, -1), (place + 1, 1)):
            other = options[edge - inward]
            run = [
                at for at in (edge, edge + inward) if 0 <= at < len(cells) and options[at] == options[edge]
            ]
            for last in range(len(run)):
                yield np.array([[(cells[at], other, other) for at in run[: last + 1]]])


def _worth(problem: Problem, adjoints: Floats) -> Floats:
    """[option, cell]"""
    worth = np.zeros_like(problem.cells.cost)
    appraise(Delivery.of(problem.cells), adjoints, worth)
    return worth


def _tried(problem: Problem, solution: Solution, moves: Ints) -> Solution:
    chain, choice = problem.chain_of(solution), solution.choice.copy()
    try_moves(chain.tape, problem.cells, choice, moves)
    return problem.solution(choice, solution.shares)
