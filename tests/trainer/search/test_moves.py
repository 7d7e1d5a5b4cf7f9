"""The exchange moves are random, and miss a knapsack's optimum now and then. So these count their successes."""

import numpy as np
import pytest

from tests.puzzles import knapsack
from trainer.search.local_search import finish, improve


def test_improving_a_random_point_often_fills_a_knapsack_as_enumeration_does():
    """About three times in four. Rounding an ascent, with no moves after it, hardly ever does."""
    solved = 0
    for seed in range(16):
        puzzle = knapsack(seed)
        found = improve(puzzle.search(), None, np.random.default_rng(seed))
        solved += found.objective == pytest.approx(puzzle.optimum)
    assert solved >= 7


def test_finishing_fills_an_empty_knapsack_as_enumeration_does():
    """About nine times in ten. Nothing else in the finish changes a destination."""
    solved = 0
    for seed in range(6):
        puzzle = knapsack(seed)
        search = puzzle.search(seed=seed)
        all_dumped = search.problem.solution(np.zeros(8, int), search.problem.chain().shares)
        solved += finish(search, all_dumped).objective == pytest.approx(puzzle.optimum)
    assert solved >= 3
