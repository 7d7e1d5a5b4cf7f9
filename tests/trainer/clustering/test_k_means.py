from collections import Counter

import numpy as np
import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import parse_model
from supply_chain.policy.clusters import Clusters
from trainer.clustering.k_means import cluster_mine
from trainer.problem.scenarios import combine
from trainer.problem.totals import ClusteredMine


def clustered(a, b, settings=""):
    model = parse_model(f"""
        name = "pit"
        periods = 2
        grades = {{ a = "index", b = "index" }}
        mines.pit = {{ blocks = "none", materials = [{{ name = "rock", to = ["mill", "dump"]{settings} }}] }}
        locations = {{ mill = {{}}, dump = {{}} }}
    """)
    rows = np.arange(len(a))
    table = pl.DataFrame(
        {"a": a, "b": b, "tonnes": rows + 1.0, "period": rows // 2 % 2 + 1, "sim": rows % 2 + 1}
    )
    blocks = read_mines(model, {"pit": table}).blocks["pit"]
    return ClusteredMine.of(model, blocks, cluster_mine(model, blocks, seed=0))


def test_features_are_divided_by_their_mean_or_deviation():
    a, b = [1.0, 3.0, 1.0, 3.0], [-5.0, 5.0, -5.0, 5.0]
    assert clustered(a, b).clusters[0].scales.tolist() == [2, 5]  # b's mean is 0
    assert clustered(a, [0.0] * 4, ', scale = "std"').clusters[0].scales.tolist() == [1, 1]


def test_there_are_no_more_clusters_than_distinct_blocks_and_no_rare_one_is_lost():
    a = np.ones(200_000)
    a[[7, 9]] = 2, 3
    mine = clustered(a, a)
    assert len(mine.clusters[0]) == 3
    assert mine.distance.max() == pytest.approx(0, abs=1e-12)


def test_totals_are_by_cluster_period_and_simulation():
    mine = clustered([1.0, 1.0, 1.0, 9.0, 9.0], [2.0] * 5)
    assert mine.totals.content[:, 0].tolist() == [[1, 2], [3, 0], [5, 0], [0, 4]]
    assert mine.totals.content[:, 1].tolist() == [[1, 2], [3, 0], [45, 0], [0, 36]]


def test_the_nearest_centroid_is_the_nearest():
    random = np.random.default_rng(0)
    clusters, features = (
        Clusters(random.uniform(1, 9, 3), random.normal(size=(20, 3))),
        random.normal(0, 5, (500, 3)),
    )
    distances = np.linalg.norm((features / clusters.scales)[:, None] - clusters.centroids, axis=2)
    cluster, distance = clusters.of(features)
    assert cluster.tolist() == distances.argmin(axis=1).tolist()
    np.testing.assert_allclose(distance, distances.min(axis=1))


def test_scenarios_are_all_combinations_in_order():
    assert combine([2, 3]).tolist() == [[0, 0], [0, 1], [0, 2], [1, 0], [1, 1], [1, 2]]
    assert len(combine([10, 20])) == 200
    assert len(combine([300])) == 300


@pytest.mark.parametrize(
    ("counts", "slack"), [([20, 20], 0), ([15, 15], 0), ([6, 7, 8], 0), ([17, 19], 1), ([250, 2], 0)]
)
def test_past_200_every_simulation_appears_equally_often(counts, slack):
    sample = combine(counts, seed=3)
    assert 100 < len(sample) <= max(200, *counts)
    assert len(np.unique(sample, axis=0)) == len(sample)
    assert (sample == combine(counts, seed=3)).all()
    for column, count in zip(sample.T, counts, strict=True):
        times = Counter(column.tolist())
        assert len(times) == count
        assert max(times.values()) - min(times.values()) <= slack
