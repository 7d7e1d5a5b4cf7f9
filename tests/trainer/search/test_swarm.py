import pytest

from tests.puzzles import yard
from tests.slow_cases import slow_after


@pytest.mark.parametrize("seed", slow_after(2, range(6)))
def test_training_finds_the_best_of_several_local_optima(seed):
    """Each plant earns by the square of its feed, so feeding any one alone is a local optimum.

    A single ascent ends at the best plant about one time in three.
    """
    puzzle = yard([f"{price} * tonnes * tonnes" for price in (0.9, 0.95, 1)], optimum=10_000)
    trained = puzzle.trained(clusters="blocks", particles=16, iterations=1, seed=seed)
    assert trained == pytest.approx(puzzle.optimum, rel=1e-3)
