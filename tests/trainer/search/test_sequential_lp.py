import numpy as np
import pytest

from tests.puzzles import blend
from trainer.monitor import RunMonitor
from trainer.search.scaling import measure_scales
from trainer.search.sequential_lp import sequential_lp


@pytest.mark.parametrize("seed", range(3))
def test_even_shares_are_taken_to_the_corner_that_linprog_finds(seed):
    puzzle = blend(seed)
    problem = puzzle.problem()
    even = problem.solution(np.zeros(4, int), problem.chain().shares)
    assert even.objective < 0.9 * puzzle.optimum
    assert sequential_lp(problem, measure_scales(problem), even, RunMonitor()).objective == pytest.approx(
        puzzle.optimum, rel=1e-9
    )


@pytest.mark.parametrize("seed", range(3))
def test_training_ends_exactly_on_that_corner(seed):
    """Gradient steps alone stop a few parts in a million short."""
    puzzle = blend(seed)
    trained = puzzle.trained(clusters="blocks", particles=1, iterations=1, seed=seed)
    assert trained == pytest.approx(puzzle.optimum, rel=1e-9)
