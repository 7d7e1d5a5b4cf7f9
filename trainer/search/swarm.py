"""The default search: a swarm whose particles each descend with the adjoint after every flight.

Blending is not convex, so a descent ends in the basin where it began. The swarm chooses the basins.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.reclaim.tuning import Gauges
from trainer.search.descent import SHARE_STEPS, Descent, descend
from trainer.search.flight import Coefficients, Particle, fly
from trainer.search.gauging import random_split
from trainer.search.moves import exchange
from trainer.search.polish import polish, priced
from trainer.search.problem import Problem, Solution
from trainer.settings import Settings
from trainer.threads import on_threads
from trainer.watch import Watch

DESCENT_STEPS = 300
_BUDGET = 5e6  # in `Problem.work`: the swarm is sized to about this much for each core of two
_GAIN_THAT_COUNTS = 1e-4
_SCOUT_STEPS = 60


@dataclass(frozen=True)
class Search:
    problem: Problem
    gauges: Gauges
    settings: Settings
    watch: Watch
    descent: Descent = Descent(DESCENT_STEPS)


def scout(search: Search, start: Ints | None = None) -> Solution:
    """One short descent, so that there is a good answer early, whenever the search is stopped."""
    problem, random = search.problem, np.random.default_rng([search.settings.seed, 0])
    point = (
        _scattered(problem, random) if start is None else (problem.split_of(start), problem.chain().shares)
    )
    descent = replace(search.descent, steps=_SCOUT_STEPS, boldness=2.0 if start is None else 0.4)
    split, shares = descend(problem, search.gauges, point, descent, Watch())
    return polish(problem, search.gauges, split.argmax(axis=0), shares, 2 * _SCOUT_STEPS, rate=0.03)


def improve(search: Search, point: tuple[Floats, Floats] | None, random: np.random.Generator) -> Solution:
    """Descend from a split and shares (or from anywhere), round, and score exactly."""
    problem = search.problem
    split, shares = descend(
        problem, search.gauges, point or _scattered(problem, random), search.descent, search.watch
    )
    steps = search.descent.steps * (1 if _descent_work(search) > _BUDGET / 50 else 4)
    solution = polish(
        problem,
        search.gauges,
        split.argmax(axis=0),
        shares,
        steps // 2 if search.watch.over else steps,
        rate=0.03,
    )
    trials = int(min(0.3 * _descent_work(search) / problem.work[0], 50 * len(problem.undecided)))
    if trials < len(problem.undecided) or search.watch.over:  # too few to matter; `finish` tries some
        return solution
    return exchange(problem, solution, priced(problem, search.gauges, solution).tape.adjoints, trials, random)


def swarm(search: Search, first: Solution, starts: Sequence[Ints] = ()) -> Solution:
    """Fly until the best stops gaining. Particles start at the destinations in `starts`, at `first`, or anywhere."""
    problem, settings, watch = search.problem, search.settings, search.watch
    affordable = 2 * _BUDGET / _descent_work(search)  # descents
    size = settings.particles or int(np.clip(2 * round(affordable / 6), max(len(starts), 2), 24))
    patience = int(np.clip(affordable / size / 4, 1, 8))
    randoms = [np.random.default_rng([settings.seed, 1, number]) for number in range(size)]
    weights = Coefficients(settings.inertia, settings.cognitive, settings.social)
    known = [
        *(_flat(problem.split_of(choice), problem.chain().shares) for choice in starts),
        _position(problem, first),
    ]
    points = [*known, *(_flat(*_scattered(problem, random)) for random in randoms[len(known) :])][:size]
    particles = [Particle(point, np.zeros_like(point), point.copy()) for point in points]
    own_bests, best, stalled, iteration = [-np.inf] * size, first, 0, 0

    def land(number: int) -> Solution | None:
        return (
            None
            if watch.over
            else improve(search, _unflat(problem, particles[number].position), randoms[number])
        )

    while not watch.over and (iteration < settings.iterations if settings.iterations else stalled < patience):
        before = best.objective
        for number, found in enumerate(on_threads(land, range(size), settings.threads)):
            watch.progress(
                "Searching", iteration * size + number + 1, settings.iterations and settings.iterations * size
            )
            if found is not None:
                particles[number].position[:] = _position(problem, found)
                if found.objective > own_bests[number]:
                    own_bests[number], particles[number].best[:] = found.objective, particles[number].position
                best = max(best, found, key=lambda one: one.objective)
                watch.reached(best.objective)
        # The dearer a flight is, the more it must have gained to be worth another.
        worthwhile = _GAIN_THAT_COUNTS * max(1.0, 100 * size / affordable) * abs(best.objective)
        stalled, iteration = (0 if best.objective - before > worthwhile else stalled + 1), iteration + 1
        leader = _position(problem, best)
        for number, (particle, random) in enumerate(zip(particles, randoms, strict=True)):
            # Descents make particles fall together, so each gets the paper's random restart velocity every time.
            reach = random.random() if number else 0.2
            particle.velocity[:] += reach * 2 * (_flat(*_scattered(problem, random)) - particle.position)
            fly(particle, leader, np.ones_like(leader), weights, *random.random((2, len(leader))))
    return best


def finish(search: Search, solution: Solution) -> Solution:
    """Exact moves and a last, longer polish."""
    problem, random = search.problem, np.random.default_rng([search.settings.seed, 2])
    if search.watch.over:
        return solution
    steps = int(np.clip(0.03 * _BUDGET / problem.work[0], 400, 20_000))
    adjoints = priced(problem, search.gauges, solution).tape.adjoints
    solution = exchange(
        problem, solution, adjoints, min(10 * steps, int(0.05 * _BUDGET / problem.work[0])) + 1, random
    )
    return polish(problem, search.gauges, solution.choice, solution.shares, steps, rate=0.01)


def _descent_work(search: Search) -> float:
    shares, cells = search.problem.work
    return search.descent.steps * ((SHARE_STEPS + 1) * shares + cells) + 10_000


def _scattered(problem: Problem, random: np.random.Generator) -> tuple[Floats, Floats]:
    """A random split and shares that are alike in all periods and lanes, since good plans change slowly."""
    is_open = problem.cells.is_open
    run = problem.periods if all(totals.by_cluster for totals in problem.totals) else 1
    leanings = np.repeat(random_split(np.ones_like(is_open[:, ::run]), random), run, axis=1)
    chain = problem.chain()
    chain.set_shares(random.exponential(size=(len(chain.shares), 1, 1)) ** 2)
    return _normalised(leanings, is_open), chain.shares


def _normalised(weights: Floats, is_open: Floats) -> Floats:
    weights = (weights + 1e-9) * is_open
    return np.asarray(weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny))


def _position(problem: Problem, solution: Solution) -> Floats:
    return _flat(problem.split_of(solution.choice), solution.shares)


def _flat(split: Floats, shares: Floats) -> Floats:
    return np.concatenate([split.ravel(), shares.ravel()])


def _unflat(problem: Problem, position: Floats) -> tuple[Floats, Floats]:
    is_open = problem.cells.is_open
    split, shares = np.split(position, [is_open.size])
    return _normalised(split.reshape(is_open.shape), is_open), shares.reshape(
        -1, problem.periods, problem.lanes
    )
