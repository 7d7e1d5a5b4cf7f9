"""A point in the search space, and the particle swarm's step between points (Kennedy and Eberhart, 1995)."""

from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.kernels.compiling import inner_loop
from trainer.problem.problem import Problem, Solution


class Point(NamedTuple):
    split: Floats  # [option, cell]
    shares: Floats  # [route, period, lane]

    @classmethod
    def at(cls, problem: Problem, solution: Solution) -> "Point":
        return cls(problem.split_of(solution.choice), solution.shares)

    @classmethod
    def choosing(cls, problem: Problem, choice: Ints) -> "Point":
        """With even shares."""
        return cls.evenly(problem, problem.split_of(choice))

    @classmethod
    def evenly(cls, problem: Problem, split: Floats | None = None) -> "Point":
        """With even shares, and by default an even split."""
        split = split_by(np.ones(1), problem.cells.is_open) if split is None else split
        return cls(split, problem.shared_out(np.ones(1), split).shares)

    @classmethod
    def anywhere(cls, problem: Problem, random: np.random.Generator) -> "Point":
        """Random, but alike in all periods and lanes, since good plans change slowly."""
        is_open = problem.cells.is_open
        run = problem.periods if problem.by_cluster else 1
        leanings = np.repeat(random.exponential(size=is_open[:, ::run].shape), run, axis=1)
        weights = random.exponential(size=(len(problem.program.routes), 1, 1)) ** 2
        split = split_by(leanings, is_open)
        return cls(split, problem.shared_out(weights, split).shares)

    @classmethod
    def from_position(cls, problem: Problem, position: Floats) -> "Point":
        is_open = problem.cells.is_open
        split, shares = np.split(position, [is_open.size])
        return cls(
            split_by(split.reshape(is_open.shape), is_open),
            shares.reshape(-1, problem.periods, problem.lanes),
        )

    def position(self) -> Floats:
        """[coordinate], for a particle."""
        return np.concatenate([self.split.ravel(), self.shares.ravel()])


def split_by(weights: Floats, is_open: Floats) -> Floats:
    """[option, cell]: in proportion to the open options' weights, or evenly where those are all 0."""
    weights = (weights + 1e-9) * is_open
    return ratio(weights, weights.sum(axis=0))


class Coefficients(NamedTuple):
    inertia: float
    cognitive: float
    social: float


class Particle(NamedTuple):
    """Each [coordinate]."""

    position: Floats
    velocity: Floats
    best: Floats


@inner_loop
def fly(
    particle: Particle, leader: Floats, ceiling: Floats, weights: Coefficients, r1: Floats, r2: Floats
) -> None:
    """v <- inertia v + cognitive r1 (own best - x) + social r2 (leader - x); x <- x + v, within 0 and `ceiling`.

    Only as many coordinates move as `r1` has.
    """
    x, v, own = particle
    for i in range(len(r1)):
        speed = weights.inertia * v[i]
        speed += weights.cognitive * r1[i] * (own[i] - x[i]) + weights.social * r2[i] * (leader[i] - x[i])
        v[i] = speed if abs(speed) > 1e-30 else 0.0  # denormal numbers are slow
        x[i] = min(max(x[i] + speed, 0.0), ceiling[i])
