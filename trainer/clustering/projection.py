"""Projection: cluster again, along only those mixes of features that decide where a block should go.

k-means spends its centroids on whatever varies, whether or not that is worth money. Centroids that lie in
one plane are blind to what lies across it, so they can cut the plane that matters much more finely.
"""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from supply_chain.arrays import Floats
from supply_chain.policy.clusters import Clusters
from trainer.clustering.block_values import BlockValues
from trainer.clustering.k_means import k_means
from trainer.fitting.fit import first_answer
from trainer.fitting.forecasting import forecast_of
from trainer.fitting.regularisation import regularised, usual_for
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.problem.totals import ClusteredMine
from trainer.search.local_search import Search, improve
from trainer.search.relaxation import AscentSettings
from trainer.search.relaxed_plan import rough_merit
from trainer.search.scaling import measure_scales
from trainer.settings import Settings


@dataclass(frozen=True)
class ProjectionParameters:
    least_part: float = 0.05  # of what is at stake: a direction with less is not worth its centroids
    pricing_steps: int = 150  # the initial solution's prices are too rough to show the plane
    # Times the initial solution's; a shorter time limit is better spent searching.
    shortest_limit: float = 100
    most_loss: float = 0.02  # of a relaxed plan's merit: less is the luck that more features can fit
    rows_per_feature: int = 5  # in a period, for its slopes to mean something


_PROJECTION = ProjectionParameters()


def project_clusters(
    mines: list[ClusteredMine], problem: Problem, settings: Settings, monitor: RunMonitor
) -> tuple[list[ClusteredMine], Problem]:
    """By the prices of a quick search. A material keeps its clusters unless the new ones are worth more."""
    if not any(_has_room(one) for mine in mines for one in mine.clusters):
        return mines, problem
    search, model = Search(problem, measure_scales(problem), settings, monitor), problem.program.model
    first_answer(search, hasty=True)
    if monitor.over or monitor.limit < _PROJECTION.shortest_limit * monitor.seconds:
        return mines, problem
    monitor.progress("Projecting the clusters", 0, None)
    prices, projected = _prices(search), []
    for mine in mines:
        clusters = list(mine.clusters)
        for index, old in enumerate(clusters):
            if _has_room(old) and not monitor.over:
                clusters[index] = better_clusters(
                    BlockValues.of(model, mine, index, prices), old, settings.seed
                )
        same = all(new is old for new, old in zip(clusters, mine.clusters, strict=True))
        projected.append(mine if same else ClusteredMine.of(model, mine.blocks, clusters))
    flatter = replace(problem, totals=[mine.totals for mine in projected])
    if all(new is old for new, old in zip(projected, mines, strict=True)):
        return mines, problem
    # Prices see one plan. A blend with several limits needs as many ways to correct it, which a plane may lack.
    before, after = (rough_merit(one, search.scales) for one in (problem, flatter))
    return (projected, flatter) if after > before - _PROJECTION.most_loss * abs(before) else (mines, problem)


def better_clusters(values: BlockValues, old: Clusters, seed: int) -> Clusters:
    """As many, in the plane that matters; or else `old` itself."""
    with threadpool_limits(1):  # so that no sum depends on the number of threads
        mean = values.points.mean(axis=0)
        plane = plane_of(values)
        if not 0 < plane.shape[1] < len(mean):
            return old
        centroids = mean + k_means((values.points - mean) @ plane, len(old), seed) @ plane.T
    cluster = Clusters(np.ones_like(mean), centroids).of(values.points)[0]
    gains = values.at_best(cluster, len(centroids)).sum() > values.at_best(values.cluster, len(old)).sum()
    return Clusters(old.scales, centroids) if gains else old


def _prices(search: Search) -> Floats:
    """[location, quantity, period], after one ascent."""
    settings = search.settings
    caution = usual_for(search.problem) if settings.caution == "auto" else settings.caution
    problem, ascent = regularised(search.problem, AscentSettings(_PROJECTION.pricing_steps), caution)
    random = np.random.default_rng(settings.seed)
    found = improve(replace(search, problem=problem, ascent=ascent), None, random)
    return forecast_of(problem, search.scales, found).prices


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
        if len(rows) >= _PROJECTION.rows_per_feature * centred.shape[1]:
            stakes += _stakes(white[rows], values.worth[rows])
    parts, directions = np.linalg.eigh(stakes)
    return np.linalg.qr(whitening @ directions[:, parts > _PROJECTION.least_part * parts.sum()])[0]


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
