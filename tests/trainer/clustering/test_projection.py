import numpy as np
import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import parse_model
from supply_chain.policy.clusters import Clusters
from trainer.clustering.block_values import BlockValues
from trainer.clustering.k_means import k_means
from trainer.clustering.projection import better_clusters
from trainer.evaluation.scoring import evaluate
from trainer.settings import Settings
from trainer.training import Job, train

ROWS, FEATURES = 6_000, ["cu", "au", "fe", "s"]
TWO_METALS = """
name = "two-metals"
periods = 1
grades = { cu = "%", au = "g/t", fe = "%", s = "%" }
locations = { dump = {}, mill = { value = "tonnes * (cu + 2 * au - 3)" } }
mines.pit.blocks = "pit.csv"
mines.pit.materials = [{ name = "ore", clusters = 8, to = ["dump", "mill"] }]
"""


def realigned(points, *worths):
    """The clusters before and after, where one more destination is worth nothing."""
    old = Clusters(np.ones(points.shape[1]), k_means(points, 12, 0))
    values = BlockValues(
        points, old.of(points)[0], np.arange(ROWS) % 3, np.column_stack([np.zeros(ROWS), *worths])
    )
    return old, better_clusters(values, old, 0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("choices", [1, 2])
def test_the_centroids_lie_in_the_plane_that_decides_however_the_features_are_scaled(seed, choices):
    random = np.random.default_rng(seed)
    causes, mixing = random.normal(size=(ROWS, 4)), random.normal(size=(4, 4)) * [1, 30, 0.1, 1]
    _, new = realigned(causes @ mixing + 5, *causes.T[:choices])
    spread, deciding = new.centroids - new.centroids.mean(axis=0), np.linalg.inv(mixing)[:, :choices]
    assert len(new) == 12
    assert spread @ deciding @ np.linalg.pinv(deciding) == pytest.approx(spread, abs=1e-6)


def test_a_constant_or_repeated_feature_does_no_harm():
    grade, noise = np.random.default_rng(0).normal(size=(2, ROWS))
    _, new = realigned(np.column_stack([grade, grade, np.full(ROWS, 7.0), 9 * noise]), grade)
    assert np.ptp(new.centroids, axis=0)[2:] == pytest.approx([0, 0], abs=1e-6)
    assert new.centroids[:, 0] == pytest.approx(new.centroids[:, 1])


@pytest.mark.parametrize("worth", [lambda x, y: x * y + 0.1 * x, lambda x, y: 0 * x, lambda x, y: 9 + x])
def test_the_clusters_stay_where_no_plane_decides(worth):
    points = np.random.default_rng(0).normal(size=(ROWS, 2))
    old, new = realigned(points, worth(*points.T))
    assert new is old


@pytest.mark.filterwarnings("error")
def test_coarse_grades_that_coincide_in_the_plane_make_one_cluster_each():
    points = np.random.default_rng(0).integers(0, 4, (ROWS, 3)) * [0.1, 0.1, 7.0]
    _, new = realigned(points, points[:, 0] + 2 * points[:, 1] - 0.45)
    assert len(new) == len(np.unique(new.of(points)[0])) == 10  # 0, 0.1 .. 0.9


def test_a_policy_finds_a_cut_off_on_two_metals_and_describes_its_real_blocks():
    model = parse_model(TWO_METALS)

    def ground(seed):
        grades = np.random.default_rng(seed).lognormal(0, [0.3, 0.3, 0.7, 0.7], (ROWS, 4))
        return pl.DataFrame(grades, FEATURES).with_columns(tonnes=1.0, period=1)

    training = train(Job(model, read_mines(model, {"pit": ground(0)}).blocks), Settings(iterations=1))
    earned = evaluate(training.policy, read_mines(model, {"pit": ground(1)}).blocks).figures.objective
    assert earned > 0.995 * (ground(1)["cu"] + 2 * ground(1)["au"] - 3).clip(0).sum()

    clustered = ground(0).with_columns(cluster=training.outcome.assignments[0].cluster)
    means = clustered.group_by("cluster").mean().sort("cluster").select(FEATURES).to_numpy()
    assert training.policy.materials["pit"][0].typical == pytest.approx(means)
