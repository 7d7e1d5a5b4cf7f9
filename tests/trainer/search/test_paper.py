import numpy as np
import pytest

from tests.puzzles import cut_off, yard
from trainer.search.moves import try_moves
from trainer.search.paper import Scorer

# A lone particle is its own leader, so with no inertia it never moves. Only the single changes can gain.
STANDING_STILL = {"method": "paper", "clusters": "blocks", "particles": 1, "inertia": 0.0}


@pytest.mark.parametrize("seed", range(3))
def test_the_swarm_finds_the_shares_at_which_the_last_tonne_earns_the_same_everywhere(seed):
    """At 50, 30 and 20 t each plant's slope is 100. They earn 7,500, 3,900 and 2,400.

    Doubling and halving shares is too coarse to come this close.
    """
    puzzle = yard([f"tonnes * ({price} - tonnes)" for price in (200, 160, 140)], optimum=13_800)
    trained = puzzle.trained(method="paper", clusters="blocks", iterations=100, seed=seed)
    assert trained == pytest.approx(puzzle.optimum, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_single_changes_send_each_block_to_its_side_of_the_cut_off(seed):
    puzzle = cut_off(np.linspace(0, 4, 20))
    assert puzzle.trained(iterations=60, seed=seed, **STANDING_STILL) == pytest.approx(puzzle.optimum)


@pytest.mark.parametrize("seed", range(3))
def test_single_changes_double_a_share_until_the_best_plant_has_it_all(seed):
    puzzle = yard(["tonnes", "3 * tonnes", "2 * tonnes"], optimum=300)
    assert puzzle.trained(iterations=20, seed=seed, **STANDING_STILL) == pytest.approx(puzzle.optimum)


def test_scoring_by_differences_equals_scoring_afresh(problem):
    scorer, random = Scorer(problem), np.random.default_rng(0)
    for _ in range(10):
        objective = scorer(random.random(len(scorer.coding.ceiling)) * scorer.coding.ceiling)
        assert objective == pytest.approx(
            problem.solution(scorer.choice, scorer.chain.shares).objective, rel=1e-9
        )
        assert scorer(scorer.position()) == pytest.approx(objective, rel=1e-9)


def test_moves_report_their_true_gain_and_never_lose(problem):
    scorer, random = Scorer(problem), np.random.default_rng(1)
    for _ in range(5):
        objective = scorer(random.random(len(scorer.coding.ceiling)) * scorer.coding.ceiling)
        moves = np.dstack([random.choice(problem.undecided, (30, 3)), random.integers(3, size=(30, 3, 2))])
        gain = try_moves(scorer.chain.tape, problem.cells, scorer.choice, moves)
        assert gain > 0
        objective += gain
        assert objective == pytest.approx(
            problem.solution(scorer.choice, scorer.chain.shares).objective, rel=1e-9
        )
