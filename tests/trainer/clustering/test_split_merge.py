import numpy as np
import pytest

from tests.puzzles import cut_off
from trainer.clustering.block_values import BlockValues
from trainer.clustering.reclustering import split_and_merge

# k-means gives the three rich grades a cluster each, and leaves the two lean ones to share the fourth.
GRADES = np.array([1.0, 3.0, 30.0, 50.0, 90.0])
CENTROIDS = np.array([[2.0], [30.0], [50.0], [90.0]])


def renewed(cut):
    """The new centroids in order, each with its parent. A block earns its grade less `cut` at the mill."""
    worth = np.column_stack([np.zeros(5), GRADES - cut])
    values = BlockValues(GRADES[:, None], np.array([0, 0, 1, 2, 3]), np.zeros(5, int), worth)
    centroids, parents = split_and_merge(values, CENTROIDS, 1.0)
    return sorted(zip(centroids[:, 0].tolist(), parents.tolist(), strict=True))


def test_a_cluster_across_the_cut_off_is_split_and_two_that_agree_are_merged():
    lean, rich, merged, richest = renewed(cut=2)
    assert (lean, rich, richest) == ((1, 0), (3, 0), (90, 3))
    assert merged in [(40, 1), (40, 2)]


def test_nothing_changes_where_no_split_gains():
    assert renewed(cut=10) == [(2, 0), (30, 1), (50, 2), (90, 3)]


def test_training_frees_a_centroid_for_the_cluster_across_the_cut_off():
    """No small move of a centroid parts the lean blocks. Sending them all one way loses 1 in 165."""
    cu = np.repeat(GRADES, 40) + np.random.default_rng(0).uniform(-0.1, 0.1, 200)
    puzzle = cut_off(cu, clusters=4)
    assert puzzle.trained(particles=1, iterations=1) == pytest.approx(puzzle.optimum, rel=1e-4)
