import numpy as np
import pytest

from trainer.search.flight import Coefficients, Particle, fly
from trainer.search.moves import try_moves
from trainer.search.paper import Scorer


def test_a_flight_worked_on_paper():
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
    objective = scorer(random.random(len(scorer.coding.ceiling)) * scorer.coding.ceiling)
    for _ in range(5):
        moves = np.dstack([random.choice(problem.undecided, (30, 3)), random.integers(3, size=(30, 3, 2))])
        gain = try_moves(scorer.chain.tape, problem.cells, scorer.choice, moves)
        assert gain > 0
        objective += gain
        assert objective == pytest.approx(
            problem.solution(scorer.choice, scorer.chain.shares).objective, rel=1e-9
        )
