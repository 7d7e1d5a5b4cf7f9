import numpy as np
import pytest

from tests.puzzles import cut_off
from trainer.clustering.block_values import BlockValues
from trainer.clustering.vector_quantisation import quantise


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("cut", [1.7, 2.3])
def test_the_border_between_two_clusters_moves_to_the_cut_off(seed, cut):
    """It begins at 2, midway between the centroids. The first cluster is dumped and the second is milled."""
    cu = np.random.default_rng(seed).uniform(0, 4, 2_000)
    worth = np.column_stack([np.zeros_like(cu), cu - cut])
    values = BlockValues(cu[:, None], (cu > 2).astype(int), np.zeros(len(cu), int), worth)
    centroids = quantise(values, np.array([[1.0], [3.0]]), np.array([[0], [1]]), 1.0)
    assert centroids.mean() == pytest.approx(cut, abs=0.05)


def test_training_moves_the_border_too():
    """k-means cuts these grades at 2.5% and not at 2%, which loses 1/36. Two clusters are too few to split."""
    puzzle = cut_off(np.linspace(0, 5, 500), clusters=2)
    assert puzzle.trained(particles=1, iterations=1) == pytest.approx(puzzle.optimum, rel=2e-3)
