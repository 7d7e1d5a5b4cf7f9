"""The default search: a swarm whose particles each ascend with the adjoint after every flight.

Blending is not convex, so an ascent ends in the basin where it began. The swarm chooses the basins.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from trainer.parallel.threads import on_threads
from trainer.problem.problem import Solution
from trainer.search.local_search import BUDGET, Search, improve
from trainer.search.points import Coefficients, Particle, Point, fly


@dataclass(frozen=True)
class SwarmParameters:
    rounds: int = 4  # the swarm is sized so that the budget pays for about so many
    most_particles: int = 16  # more only spread the same budget over fewer rounds
    most_patience: int = 3  # rounds without a gain, where the budget allows
    least_gain: float = 1e-4  # of the objective: a round that gains less has stalled
    cheap_rounds: int = 100  # where the budget pays for fewer, a round must gain more in proportion
    # One particle's kick is always short, so that the leader's basin is searched too.
    first_reach: float = 0.2


_SWARM = SwarmParameters()


class Flight(NamedTuple):
    best: Solution
    particle_bests: list[float]  # the best objective that each particle reached by itself


@dataclass
class _Member:
    search: Search
    particle: Particle
    random: np.random.Generator  # its own, so that no result depends on the order of the threads
    best: float = -np.inf

    def refine(self) -> Solution | None:
        search, particle = self.search, self.particle
        if search.monitor.over:
            return None
        found = improve(search, Point.from_position(search.problem, particle.position), self.random)
        particle.position[:] = Point.at(search.problem, found).position()
        if found.objective > self.best:
            self.best, particle.best[:] = found.objective, particle.position
        return found

    def fly_toward(self, leader: Floats, reach: float) -> None:
        """Ascents make particles fall together, so each flight gets the random velocity of a restart."""
        settings, particle = self.search.settings, self.particle
        particle.velocity[:] += (
            2 * reach * (Point.anywhere(self.search.problem, self.random).position() - particle.position)
        )
        weights = Coefficients(settings.inertia, settings.cognitive, settings.social)
        fly(particle, leader, np.ones_like(leader), weights, *self.random.random((2, len(leader))))


def swarm(search: Search, first: Solution, starts: Sequence[Ints] = ()) -> Flight:
    """Fly until the best stops gaining. Particles begin at the destinations in `starts`, at `first`, or anywhere."""
    problem, settings, monitor = search.problem, search.settings, search.monitor
    affordable = BUDGET / search.work  # ascents
    even = 2 * round(affordable / _SWARM.rounds / 2)  # so that two cores share a round evenly
    size = settings.particles or int(np.clip(even, max(len(starts), 2), _SWARM.most_particles))
    patience = int(np.clip(affordable / size / _SWARM.rounds, 1, _SWARM.most_patience))
    known = [*(Point.choosing(problem, choice) for choice in starts), Point.at(problem, first)]
    members = []
    for number in range(size):
        random = np.random.default_rng([settings.seed, 1, number])
        position = (known[number] if number < len(known) else Point.anywhere(problem, random)).position()
        members.append(_Member(search, Particle(position, np.zeros_like(position), position.copy()), random))

    # Where cross-validation has already found several basins, and one round uses up the budget, that is all.
    iterations = settings.iterations or (1 if starts and affordable < size else None)
    best, stalled, flown = first, 0, 0
    while not monitor.over and (flown < iterations if iterations else stalled < patience):
        before = best.objective
        for number, found in enumerate(on_threads(_Member.refine, members, settings.threads)):
            best = found if found and found.objective > best.objective else best
            monitor.reached(best.objective)
            monitor.progress("Searching", flown * size + number + 1, iterations and iterations * size)
        # The dearer a flight is, the more it must have gained to be worth another.
        worthwhile = (
            _SWARM.least_gain * max(1.0, _SWARM.cheap_rounds * size / affordable) * abs(best.objective)
        )
        stalled, flown = (0 if best.objective - before > worthwhile else stalled + 1), flown + 1
        leader = Point.at(problem, best).position()
        for number, member in enumerate(members):
            member.fly_toward(leader, member.random.random() if number else _SWARM.first_reach)
    return Flight(best, [one.best for one in members if one.best > -np.inf])
