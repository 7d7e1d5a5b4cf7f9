"""The particle swarm's step (Kennedy and Eberhart, 1995), which both methods take."""

from typing import NamedTuple

from supply_chain.arrays import Floats
from supply_chain.kernels.compiling import inner_loop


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
