"""The default search: a swarm whose particles each ascend with the adjoint after every move.

Blending is not convex, so an ascent ends in the basin where it began. The swarm chooses the basins.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import Floats, Ints
from trainer.parallel.threads import on_threads
from trainer.problem.problem import Solution
from trainer.search.local_search import BUDGET, Search, improve
from trainer.search.points import Coefficients, Particle, Point, fly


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

    def move_toward(self, leader: Floats, reach: float) -> None:
        """Ascents make particles fall together, so each move gets the random velocity of a restart."""
        settings, particle = self.search.settings, self.particle
        anywhere = Point.anywhere(self.search.problem, self.random).position()
        particle.velocity[:] += 2 * reach * (anywhere - particle.position)
        weights = Coefficients(settings.inertia, settings.cognitive, settings.social)
        fly(particle, leader, np.ones_like(leader), weights, *self.random.random((2, len(leader))))


@dataclass(frozen=True)
class Swarm:
    rounds: int = 4  # the swarm is sized so that the budget pays for about so many
    most_particles: int = 16  # more only spread the same budget over fewer rounds
    most_rounds: int | None = None  # None: until it stops gaining
    most_patience: int = 3  # rounds without a gain, where the budget allows
    least_gain: float = 1e-4  # of the objective: a round that gains less has stalled
    cheap_rounds: int = 100  # where the budget pays for fewer, a round must gain more in proportion
    # One particle's kick is always short, so that the leader's basin is searched too.
    first_reach: float = 0.2
    # Of an ascent's steps, and of their length, where a dear one begins at a fold's answer.
    nearness: float = 0.5

    def __call__(
        self, search: Search, first: Solution, starts: Sequence[Ints] = ()
    ) -> tuple[Solution, list[float]]:
        """The best solution, and each particle's best objective. They begin at `starts`, at `first`, or anywhere."""
        problem, settings, monitor, ascent = search.problem, search.settings, search.monitor, search.ascent
        affordable, rounds = BUDGET / search.work, settings.iterations or self.most_rounds  # ascents
        even = 2 * round(affordable / self.rounds / 2)  # so that two cores share a round evenly
        size = settings.particles or int(np.clip(even, max(len(starts), 2), self.most_particles))
        if starts and affordable < size and not rounds:  # one round uses up the budget
            rounds = 1
            if len(starts) > 2 and not settings.particles:  # the folds have done most of the work
                steps, scale = round(self.nearness * ascent.steps), self.nearness * ascent.step_scale
                size, search = 2, replace(search, ascent=replace(ascent, steps=steps, step_scale=scale))
        patience = int(np.clip(affordable / size / self.rounds, 1, self.most_patience))
        # The dearer a round is, the more it must gain to be worth another.
        worthwhile = self.least_gain * max(1.0, self.cheap_rounds * size / affordable)
        known = [*(Point.choosing(problem, choice) for choice in starts), Point.at(problem, first)]
        members = []
        for number in range(size):
            random = np.random.default_rng([settings.seed, 1, number])
            at = (known[number] if number < len(known) else Point.anywhere(problem, random)).position()
            members.append(_Member(search, Particle(at, np.zeros_like(at), at.copy()), random))

        best, stalled, done = first, 0, 0
        while not monitor.over and (done < rounds if rounds else stalled < patience):
            before = best.objective
            for number, found in enumerate(on_threads(_Member.refine, members, settings.threads)):
                best = found if found and found.objective > best.objective else best
                monitor.reached(best.objective)
                monitor.progress("Searching", done * size + number + 1, rounds and rounds * size)
            stalled = 0 if best.objective - before > worthwhile * abs(best.objective) else stalled + 1
            leader, done = Point.at(problem, best).position(), done + 1
            for number, member in enumerate(members):
                member.move_toward(leader, member.random.random() if number else self.first_reach)
        return best, [one.best for one in members if one.best > -np.inf]
