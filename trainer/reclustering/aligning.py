"""Cluster again, along only those mixes of features that decide where a block should go.

k-means spends its centroids on whatever varies, whether or not that is worth money. Centroids that lie in
one plane are blind to what lies across it, so they can cut the plane that matters much more finely.
"""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from supply_chain.arrays import Floats
from supply_chain.policy.clusters import Clusters
from trainer.caution import guarded, usual_for
from trainer.clustering import k_means
from trainer.fitting import first_answer
from trainer.forecasting import forecast_of
from trainer.policy_making import ClusteredMine
from trainer.reclustering.wants import Wants
from trainer.search.descent import Descent
from trainer.search.gauging import gauge
from trainer.search.improving import Search, improve
from trainer.search.problem import Problem
from trainer.settings import Settings
from trainer.watch import Watch

_LEAST_PART = 0.05  # of the variance in what the choices are worth, for a direction to be kept
_PRICING = Descent(150)
_SHORTEST_LIMIT = 40  # in scouts; a shorter time limit is better spent on the search
_ROWS_PER_FEATURE = 5  # in a period, for its slopes to mean something


def align(
    mines: list[ClusteredMine], problem: Problem, settings: Settings, watch: Watch
) -> tuple[list[ClusteredMine], Problem]:
    """By the prices of a quick search. A material keeps its clusters unless the new ones are worth more."""
    if not any(_has_room(one) for mine in mines for one in mine.clusters):
        return mines, problem
    search, model = Search(problem, gauge(problem), settings, watch), problem.program.model
    first_answer(search)
    if watch.over or watch.limit < _SHORTEST_LIMIT * watch.seconds:
        return mines, problem
    watch.progress("Aligning the clusters", 0, None)
    prices, aligned = _prices(search), []
    for mine in mines:
        clusters = list(mine.clusters)
        for place, old in enumerate(clusters):
            if _has_room(old) and not watch.over:
                clusters[place] = better_clusters(Wants.of(model, mine, place, prices), old, settings.seed)
        same = all(new is old for new, old in zip(clusters, mine.clusters, strict=True))
        aligned.append(mine if same else ClusteredMine.of(model, mine.blocks, clusters))
    return aligned, replace(problem, totals=[mine.totals for mine in aligned])


def better_clusters(wants: Wants, old: Clusters, seed: int) -> Clusters:
    """As many, in the plane that matters; or else `old` itself."""
    with threadpool_limits(1):  # so that no sum depends on the number of threads
        mean = wants.points.mean(axis=0)
        plane = _plane(wants, wants.points - mean)
        if not 0 < plane.shape[1] < len(mean):
            return old
        centroids = mean + k_means((wants.points - mean) @ plane, len(old), seed) @ plane.T
    cluster = Clusters(np.ones_like(mean), centroids).of(wants.points)[0]
    gains = wants.at_best(cluster, len(centroids)).sum() > wants.at_best(wants.cluster, len(old)).sum()
    return Clusters(old.scales, centroids) if gains else old


def _prices(search: Search) -> Floats:
    """[location, quantity, period], after one descent. The scout's are too rough to show the plane."""
    settings = search.settings
    caution = usual_for(search.problem) if settings.caution == "auto" else settings.caution
    problem, descent = guarded(search.problem, _PRICING, caution)
    random = np.random.default_rng(settings.seed)
    found = improve(replace(search, problem=problem, descent=descent), None, random)
    return forecast_of(problem, search.gauges, found).prices


def _has_room(clusters: Clusters) -> bool:
    return len(clusters) > 1 and len(clusters.scales) > 1


def _plane(wants: Wants, centred: Floats) -> Floats:
    """[feature, direction], orthonormal. It is found among whitened features, so no scale sways it."""
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    varying = variances > 1e-10 * variances.max()
    whitening = axes[:, varying] / np.sqrt(variances[varying])
    white = centred @ whitening
    stakes = np.zeros((white.shape[1],) * 2)
    for period in np.unique(wants.period):
        rows = np.flatnonzero(wants.period == period)
        if len(rows) >= _ROWS_PER_FEATURE * centred.shape[1]:
            stakes += _stakes(white[rows], wants.worth[rows])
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
