"""The published method (Goodfellow and Dimitrakopoulos, 2013), as the baseline.

A particle holds every share, and then for each cell a number in [0, candidates) whose floor is its
destination. When the swarm converges, the destinations are frozen while it goes on with the shares. When it
converges again, single changes are tried on its best, and all particles restart there with random velocities.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.chain import run_exactly
from supply_chain.chain.tape import Tape
from supply_chain.kernels.compiling import inner_loop, kernel
from supply_chain.optimiser.cells import Cells, deliver
from supply_chain.optimiser.scaling import reach_of
from trainer.monitor import RunMonitor
from trainer.parallel.threads import thread_count
from trainer.problem.problem import Problem, Solution
from trainer.search.moves import try_moves
from trainer.search.points import Coefficients, Particle, fly
from trainer.settings import Settings


@dataclass(frozen=True)
class PaperParameters:
    particles: int = 20  # as published
    iterations: int = 1_250  # as published
    trials_per_iteration: float = 17.6  # of each single change: 22,000 in a run of the published length
    patience: int = 10  # the swarm has converged when so many iterations together gain under `least_gain`
    least_gain: float = 1e-3  # of the objective
    restart_speed: float = 0.1  # of a coordinate's range, at most: a restart searches near the best


_SPARE_DRAWS = 2**16  # random numbers beyond one particle's worth; see `_Swarm`
_TRIALS_BETWEEN_CLOCKS = 500  # well under a second's worth


class Coding(NamedTuple):
    """How a position is read."""

    movable: Ints  # [coordinate]: the cells with a choice
    options: Ints  # [coordinate, candidate]
    senders: Ints
    is_open: Floats  # [route, column]
    ceiling: Floats  # [share coordinates, then the cells']


class Scorer:
    """The exact objective of a position. It redelivers only the cells that have changed since the last one."""

    def __init__(self, problem: Problem) -> None:
        self.problem, movable = problem, problem.undecided
        self.choice = problem.cells.is_open.argmax(axis=0)
        self.chain = problem.chain(problem.split_of(self.choice))
        is_open = problem.cells.is_open[:, movable].T
        routes_open = self.chain.open.reshape(-1, self.chain.npv.size)
        options = np.ascontiguousarray(np.argsort(-is_open, axis=1, kind="stable"))
        # A vast pile or a supply is searched only as far as its destinations could use it.
        reach = reach_of(problem.shared_out(np.zeros(1)), problem.route_tonnes).reshape(routes_open.shape)
        ceiling = np.concatenate([(routes_open * reach).ravel(), is_open.sum(axis=1) - 1e-9])
        self.coding = Coding(movable, options, problem.program.senders, routes_open, ceiling)

    def __call__(self, position: Floats) -> float:
        """Renormalises the position's shares in place."""
        return _score(self.chain.tape, self.problem.cells, self.coding, self.choice, position)

    def position(self) -> Floats:
        """Of what the chain now holds."""
        ranks = (self.coding.options == self.choice[self.coding.movable, None]).argmax(axis=1)
        return np.concatenate([self.chain.shares.ravel(), ranks + 0.5])


@inner_loop
def _score(tape: Tape, cells: Cells, coding: Coding, choice: Ints, position: Floats) -> float:
    routes, columns = coding.is_open.shape
    shares, total = tape.values[tape.npv - routes : tape.npv], tape.values[tape.npv]
    for sender in coding.senders:
        total[:] = 1e-300
        for route in range(sender[0], sender[1]):
            own, allowed = position[route * columns :], coding.is_open[route]
            for i in range(columns):
                own[i] = (own[i] + 1e-200) * allowed[i]  # shares that are all 0 become even
                total[i] += own[i]
        for route in range(sender[0], sender[1]):
            own = position[route * columns :]
            for i in range(columns):
                own[i] /= total[i]
                shares[route, i] = own[i] if own[i] > 1e-30 else 0.0
    for index in range(len(coding.movable)):
        cell, option = coding.movable[index], coding.options[index, int(position[routes * columns + index])]
        if option != choice[cell]:
            deliver(cells, cell, choice[cell], -1.0, tape.arrivals)
            deliver(cells, cell, option, 1.0, tape.arrivals)
            choice[cell] = option
    cost = 0.0
    for cell in range(len(choice)):
        cost += cells.cost[choice[cell], cell]
    return run_exactly(tape) - cost


@kernel
def _double_or_halve(tape: Tape, coding: Coding, trials: Ints) -> None:
    """`trials` is [trial, lane, 4]: sender, route, period, and 1 to double. Lanes try side by side."""
    lanes, first_share = tape.lanes, tape.npv - len(coding.is_open)
    shares, saved = tape.values[first_share : tape.npv], np.empty((len(coding.is_open), lanes))
    best = np.full(lanes, -np.inf)
    for number in range(-1, len(trials)):  # the first pass only scores
        for lane in range(lanes if number >= 0 else 0):
            sender, route, period, doubles = trials[number, lane]
            column, (first, stop) = period * lanes + lane, coding.senders[sender]
            change = shares[route, column] * (1.0 if doubles else -0.5)
            for other in range(first, stop):
                saved[other, lane] = shares[other, column]
                shares[other, column] = (saved[other, lane] + change * (other == route)) / (1.0 + change)
        run_exactly(tape)
        for lane in range(lanes):
            objective = 0.0
            for column in range(lane, shares.shape[1], lanes):
                objective += tape.values[tape.npv, column] - tape.values[tape.npv + 1, column]
            if objective > best[lane]:
                best[lane] = objective
            elif number >= 0:
                sender, _, period, _ = trials[number, lane]
                for other in range(coding.senders[sender, 0], coding.senders[sender, 1]):
                    shares[other, period * lanes + lane] = saved[other, lane]


def _single_changes(scorer: Scorer, trials: int, random: np.random.Generator) -> None:
    """Send one cell elsewhere; double or halve one share. Each is kept only if it gains."""
    coding, problem, tape = scorer.coding, scorer.problem, scorer.chain.tape
    if len(coding.movable):
        index = random.integers(len(coding.movable), size=trials)
        count = np.ceil(coding.ceiling[coding.is_open.size + index]).astype(int)
        one = random.integers(count)
        other = (one + random.integers(1, count)) % count
        moves = np.stack(
            [coding.movable[index], coding.options[index, one], coding.options[index, other]], axis=-1
        )
        try_moves(tape, problem.cells, scorer.choice, moves.reshape(trials, 1, 3))
    is_open = scorer.chain.open[:, :, 0] > 0
    choices = [
        (sender, first + route, period)
        for sender, (first, stop) in enumerate(coding.senders)
        for route, period in np.argwhere(is_open[first:stop] & (is_open[first:stop].sum(axis=0) > 1)).tolist()
    ]
    if choices:
        picks = np.array(choices)[random.integers(len(choices), size=(trials, problem.lanes))]
        _double_or_halve(tape, coding, np.dstack([picks, random.integers(2, size=picks.shape[:2])]))


class _Swarm:
    def __init__(
        self, problem: Problem, settings: Settings, monitor: RunMonitor, tuning: PaperParameters
    ) -> None:
        self._monitor, self._random = monitor, np.random.default_rng(settings.seed)
        self._weights = Coefficients(settings.inertia, settings.cognitive, settings.social)
        self._scorers = [Scorer(problem) for _ in range(settings.particles or tuning.particles)]
        self.coding = self._scorers[0].coding
        positions = self._random.random((len(self._scorers), len(self.coding.ceiling))) * self.coding.ceiling
        self._particles = [Particle(x, np.zeros_like(x), x.copy()) for x in positions]
        self._own_bests = np.array([score(x) for score, x in zip(self._scorers, positions, strict=True)])
        self.leader, self.best = positions[self._own_bests.argmax()].copy(), float(self._own_bests.max())
        # Drawing r1 and r2 afresh would take as long as scoring, so each is a random stretch of these.
        self._draws = self._random.random(len(self.leader) + _SPARE_DRAWS)

    def step(self, moving: int, pool: ThreadPoolExecutor, threads: int) -> None:
        """Move the first `moving` coordinates of every particle."""
        starts = self._random.integers(_SPARE_DRAWS, size=(len(self._particles), 2)).tolist()

        def advance(thread: int) -> None:
            for number in range(thread, len(self._particles), threads):
                particle = self._particles[number]
                (r1, r2) = (self._draws[at : at + moving] for at in starts[number])
                fly(particle, self.leader, self.coding.ceiling, self._weights, r1, r2)
                if (objective := self._scorers[number](particle.position)) > self._own_bests[number]:
                    self._own_bests[number], particle.best[:] = objective, particle.position

        list(pool.map(advance, range(threads)))
        if self._own_bests.max() > self.best:
            self.leader, self.best = (
                self._particles[self._own_bests.argmax()].best.copy(),
                float(self._own_bests.max()),
            )

    def restart(self, speed: float) -> None:
        for particle in self._particles:
            particle.position[:] = particle.best[:] = self.leader
            speeds = self._random.uniform(-speed, speed, len(self.leader))
            particle.velocity[:] = speeds * self._random.random() ** 3 * self.coding.ceiling
        self._own_bests[:] = self.best

    def change_singly(self, trials: int) -> None:
        scorer = self._scorers[0]
        scorer(self.leader)
        for done in range(0, trials, _TRIALS_BETWEEN_CLOCKS):
            if not self._monitor.over:
                _single_changes(scorer, min(_TRIALS_BETWEEN_CLOCKS, trials - done), self._random)
        self.leader = scorer.position()
        self.best = scorer(self.leader)

    def solution(self) -> Solution:
        scorer = self._scorers[0]
        scorer(self.leader)
        return scorer.problem.solution(scorer.choice.copy(), scorer.chain.shares)


def paper(problem: Problem, settings: Settings, monitor: RunMonitor, tuning: PaperParameters) -> Solution:
    swarm, iterations = (_Swarm(problem, settings, monitor, tuning), settings.iterations or tuning.iterations)
    frozen, changed_at, recent, threads = False, 0, [swarm.best], thread_count(settings.threads)
    with ThreadPoolExecutor(threads) as pool:
        for iteration in range(1, iterations + 1):
            swarm.step(swarm.coding.is_open.size if frozen else len(swarm.leader), pool, threads)
            recent.append(swarm.best)
            gain = swarm.best - recent[-1 - tuning.patience] if len(recent) > tuning.patience else np.inf
            converged = gain <= tuning.least_gain * abs(swarm.best)
            if (converged and frozen) or iteration == iterations:
                swarm.change_singly(round(tuning.trials_per_iteration * (iteration - changed_at)))
                changed_at = iteration
            if converged:
                swarm.restart(tuning.restart_speed)
                frozen, recent = not frozen, [swarm.best]
            monitor.reached(swarm.best)
            monitor.progress("Searching", iteration, iterations)
            if monitor.over:
                break
    return swarm.solution()
