import numpy as np
import pytest

from trainer.evaluation.statistics import Mean
from trainer.problem.scenarios import combine


def test_one_mine_gives_the_usual_standard_error():
    values = np.array([1.0, 2.0, 6.0, 7.0])  # squares about the mean sum to 26
    found = Mean.of(values, combine([4]))
    assert (found.mean, found.standard_error) == (4.0, pytest.approx((26 / 3 / 4) ** 0.5))


def test_one_scenario_has_no_standard_error():
    assert Mean.of(np.array([3.0]), combine([1, 1])) == Mean(3.0, None)


def test_a_second_mine_that_changes_nothing_adds_no_certainty():
    values, scenarios = np.array([1.0, 2.0, 6.0, 7.0]), combine([4, 25])
    alone = Mean.of(values, combine([4])).standard_error
    assert Mean.of(values[scenarios[:, 0]], scenarios).standard_error == pytest.approx(alone)


@pytest.mark.parametrize("counts", [(6, 4), (20, 20), (10, 10, 10)])
def test_the_error_matches_the_scatter_of_repeated_studies(counts):
    random, scenarios = np.random.default_rng(0), combine(counts)
    found = [
        Mean.of(sum(random.normal(size=n)[scenarios[:, mine]] for mine, n in enumerate(counts)), scenarios)
        for _ in range(600)
    ]
    claimed = np.sqrt(np.mean([one.standard_error**2 for one in found]))
    assert 0.9 < claimed / np.std([one.mean for one in found]) < 1.25
