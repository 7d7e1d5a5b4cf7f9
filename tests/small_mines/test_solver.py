"""Holds each kind's solver against the model's own text, as scored in plain numpy."""

from itertools import product

import numpy as np
import pytest

from tests.small_mines import KINDS, generate
from tests.small_mines.plan import Plan
from tests.small_mines.scoring import Scorer

pytestmark = pytest.mark.slow

RESTATED = {
    "tonnes_unit": 37.0,
    "money_unit": 0.003,
    "grade_unit": 250.0,
    "pile_size": 1e3,
    "penalty_size": 30.0,
}
TOLERANCE = 1e-6


def every_plan(scorer, moves):
    """Every choice of destinations, with the same tonnes sent by piles and supplies."""
    choices = product(scorer.material["to"], repeat=len(scorer.columns["tonnes"]))
    return Plan(np.array(list(choices)), moves)


def assert_scores_as_solved(mine):
    solution = mine.solution
    score = Scorer(mine.model, mine.blocks).score(solution.plan)
    slack = TOLERANCE * abs(solution.objective)
    assert score <= solution.bound + slack
    assert solution.misses or score >= solution.objective - slack


@pytest.mark.parametrize("kind", KINDS)
def test_the_solution_scores_as_solved_in_any_units(kind):
    mine = generate(kind, 0, shape=(3, 8))
    restated = generate(kind, 0, shape=(3, 8), **RESTATED)
    assert_scores_as_solved(mine)
    assert_scores_as_solved(restated)
    assert restated.best()[0] == pytest.approx(mine.best()[0] * restated.objective_unit)
    if (cut_off := mine.plain_cut_off()) is not None:
        assert cut_off <= mine.solution.bound + TOLERANCE * abs(cut_off)
        assert restated.plain_cut_off() == pytest.approx(cut_off * restated.objective_unit)


@pytest.mark.parametrize("kind", KINDS)
def test_no_choice_of_destinations_beats_the_bound(kind):
    mine = generate(kind, 1, shape=(2, 4))
    scorer = Scorer(mine.model, mine.blocks)
    best = scorer.score(every_plan(scorer, mine.solution.plan.moves)).max()
    assert best <= mine.solution.bound + TOLERANCE * abs(best)
    if mine.solution.is_proven:
        assert best == pytest.approx(mine.best()[0], rel=1e-4)


@pytest.mark.parametrize("kind", ["campaigns", "maintenance"])
def test_emptying_a_pile_in_part_gains_nothing(kind):
    mine = generate(kind, 2, shape=(3, 2))
    scorer = Scorer(mine.model, mine.blocks)
    sizes = [0, mine.blocks["tonnes"].mean() / 2, np.inf]
    plans = (every_plan(scorer, {"pile": np.array(sent)}) for sent in product(sizes, repeat=3))
    assert max(scorer.score(plan).max() for plan in plans) == pytest.approx(mine.best()[0])


def test_a_seed_gives_one_mine_and_solving_it_prints_nothing(capfd):
    first, again, other = (generate("mill_hours", seed) for seed in (1, 1, 2))
    assert first.model == again.model != other.model
    assert first.blocks.equals(again.blocks)
    assert first.best() == again.best()
    assert capfd.readouterr() == ("", "")
