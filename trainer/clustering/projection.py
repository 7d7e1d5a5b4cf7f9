"""Projection: cluster again, along only those mixes of features that decide where a block should go.

k-means spends its centroids on whatever varies, whether or not that is worth money. Centroids that lie in
one plane are blind to what lies across it, so they can cut the plane that matters much more finely.
"""

import operator
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from supply_chain.arrays import Floats
from supply_chain.policy.clusters import Clusters
from trainer.clustering.block_values import BlockValues
from trainer.clustering.k_means import k_means
from trainer.fitting.fit import TrainingState
from trainer.fitting.forecasting import forecast_of
from trainer.fitting.regularisation import Regularisation, regularised
from trainer.parallel.threads import on_threads
from trainer.problem.totals import ClusteredMine, materials_of, with_clusters
from trainer.search.local_search import improve
from trainer.search.preparation import prepared
from trainer.search.relaxation import AscentSettings
from trainer.search.relaxed_plan import rough_gain

_LEAST_PART = 0.05  # of what is at stake: a direction with less is not worth its centroids
_ROWS_PER_FEATURE = 5  # in a period, for its slopes to mean something


@dataclass(frozen=True)
class Projection:
    """By the prices of a quick search. A material keeps its clusters unless the new ones are worth more."""

    name = "projection"
    steps: int = 150  # of the ascent: the initial solution's prices are too rough to show the plane
    regularisation: Regularisation = Regularisation()
    shortest_limit: float = 100  # times the seconds so far; a shorter time limit is better spent searching
    most_loss: float = 0.02  # of a relaxed plan's merit: less is the luck that more features can fit

    def __call__(self, state: TrainingState) -> TrainingState:
        monitor, settings, model = state.monitor, state.settings, state.problem.model
        has_room = any(_has_room(one) for mine in state.mines for one in mine.clusters)
        if not has_room or monitor.over or monitor.limit < self.shortest_limit * monitor.seconds:
            return state
        monitor.progress("Projecting the clusters", 0, None)
        search, random = state.search(), np.random.default_rng(settings.seed)
        searched, ascent = regularised(
            state.problem, AscentSettings(self.steps), state.caution, self.regularisation
        )
        found = improve(replace(search, problem=searched, ascent=ascent), None, random)
        prices = forecast_of(searched, search.scales, found).prices

        def projected(material: tuple[ClusteredMine, int]) -> Clusters:
            mine, index = material
            if not _has_room(old := mine.clusters[index]) or monitor.over:
                return old
            return better_clusters(BlockValues.of(model, mine, index, prices), old, settings.seed)

        with threadpool_limits(1):  # so that no sum depends on the number of threads
            clusters = list(on_threads(projected, materials_of(state.mines), settings.threads))
        mines = with_clusters(model, state.mines, clusters)
        if all(map(operator.is_, mines, state.mines)):
            return state
        problem = replace(state.problem, totals=[mine.totals for mine in mines])
        # Prices see one plan. A blend with several limits needs as many ways to correct it, which a plane may lack.
        if rough_gain(state.problem, problem, search.scales, settings.threads) <= -self.most_loss:
            return state
        if len(problem.program.regime):  # sharper clusters can keep holds that blunt ones could not
            problem = prepared(problem, monitor)
        return replace(state, mines=mines, problem=problem)


def better_clusters(values: BlockValues, old: Clusters, seed: int) -> Clusters:
    """As many, in the plane that matters; or else `old` itself."""
    mean, plane = values.points.mean(axis=0), plane_of(values)
    if not 0 < plane.shape[1] < len(mean):
        return old
    centroids = mean + k_means((values.points - mean) @ plane, len(old), seed) @ plane.T
    cluster = Clusters(np.ones_like(mean), centroids).of(values.points)[0]
    gains = values.at_best(cluster, len(centroids)).sum() > values.at_best(values.cluster, len(old)).sum()
    return Clusters(old.scales, centroids) if gains else old


def _has_room(clusters: Clusters) -> bool:
    return len(clusters) > 1 and len(clusters.scales) > 1


def plane_of(values: BlockValues) -> Floats:
    """[feature, direction], orthonormal. It is found among whitened features, so no scale sways it."""
    centred = values.points - values.points.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    varying = variances > 1e-10 * variances.max()
    whitening = axes[:, varying] / np.sqrt(variances[varying])
    white = centred @ whitening
    stakes = np.zeros((white.shape[1],) * 2)
    for period in np.unique(values.period):
        rows = np.flatnonzero(values.period == period)
        if len(rows) >= _ROWS_PER_FEATURE * centred.shape[1]:
            stakes += _stakes(white[rows], values.worth[rows])
    parts, directions = np.linalg.eigh(stakes)
    return np.linalg.qr(whitening @ directions[:, parts > _LEAST_PART * parts.sum()])[0]


def _stakes(points: Floats, worth: Floats) -> Floats:
    """[feature, feature]: what one period loses if the borders between its destinations are blurred.

    A border counts by the blocks on its thinner side, and by how steeply worth changes across it.
    """
    slopes = np.linalg.lstsq(points - points.mean(axis=0), worth, rcond=None)[0].T  # [option, feature]
    options, ranked = len(slopes), np.argsort(-worth, axis=1, kind="stable")
    pairs = np.bincount(ranked[:, 0] * options + ranked[:, 1], minlength=options**2).reshape(options, options)
    across = (slopes[:, None] - slopes).reshape(options**2, -1)
    weights = np.minimum(pairs, pairs.T).ravel() / np.maximum(np.linalg.norm(across, axis=1), 1e-100)
    return np.asarray((across.T * weights) @ across)
