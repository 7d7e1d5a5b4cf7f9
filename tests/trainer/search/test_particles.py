import numpy as np
import pytest

from tests.puzzles import yard
from trainer.search.points import Coefficients, Particle, fly
from trainer.search.swarm import Swarm


def test_a_particles_move_worked_on_paper():
    particle = Particle(np.array([1.0, 1.0, 1.0]), np.array([0.5, 0.5, 0.5]), np.array([3.0, 3.0, 3.0]))
    fly(
        particle,
        np.array([0.0, 9.0, 9.0]),
        np.full(3, 2.0),
        Coefficients(0.6, 0.25, 0.8),
        np.full(2, 0.4),
        np.full(2, 0.5),
    )
    # 0.3 + 0.2 - 0.4; then 0.3 + 0.2 + 3.2, which is clamped; the third is frozen.
    assert particle.velocity == pytest.approx([0.1, 3.7, 0.5])
    assert particle.position == pytest.approx([1.1, 2.0, 1.0])


@pytest.mark.parametrize("seed", range(4))
def test_moves_carry_a_lone_particle_out_of_a_local_optimum(seed):
    """With x t at the second plant the two earn (100 - x)^2 + 9 x^2, which falls until x is 10.

    So no ascent leaves x = 0, where the particle begins.
    """
    puzzle = yard(["tonnes * tonnes", "9 * tonnes * tonnes"], optimum=90_000)
    search = puzzle.search(particles=1, iterations=8, seed=seed)
    to_the_yard = np.zeros(1, int)
    chain = search.problem.chain()
    routes = search.problem.program.routes
    chain.set_shares(np.array([route.destination == "plant0" for route in routes])[:, None, None])
    trapped = search.problem.solution(to_the_yard, chain.shares)
    assert trapped.objective == pytest.approx(10_000)
    assert Swarm()(search, trapped)[0].objective == pytest.approx(puzzle.optimum, rel=1e-3)
