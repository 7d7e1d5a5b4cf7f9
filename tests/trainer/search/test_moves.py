"""The exchange moves are random, and miss a knapsack's optimum now and then. So these count their successes."""

import numpy as np
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from tests.capacity_mines import PERIODS, QUICK, gold_blocks, gold_ceiling, gold_mine
from tests.puzzles import knapsack
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.problem.totals import block_totals
from trainer.search.local_search import Search, finish, improve
from trainer.search.preparation import with_priced_capacities
from trainer.search.scaling import measure_scales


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


def test_finishing_swaps_single_blocks_between_full_plants_as_a_linear_program_does(tmp_path):
    """The start fills both plants with whatever comes first, so no block can move alone."""
    blocks = gold_blocks(1)
    model = gold_mine(tmp_path)
    totals = [block_totals(model, one) for one in read_mines(model, {"pit": blocks}).blocks.values()]
    problem = with_priced_capacities(Problem.of(lower(model), Survey.opening(model), totals))
    names = np.tile(np.repeat(["mill", "leach", "dump"], [25, 30, 45]), PERIODS)
    wanted = [list(model.locations).index(name) for name in names]
    start = problem.solution((problem.cells.location == wanted).argmax(axis=0), problem.chain().shares)
    found = finish(Search(problem, measure_scales(problem), QUICK, RunMonitor()), start)
    assert start.objective < 0.6 * gold_ceiling(blocks) < 0.995 * gold_ceiling(blocks) < found.objective
