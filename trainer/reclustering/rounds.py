"""Re-cluster and search again, for as long as that gains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.policy.clusters import Clusters
from trainer.fitting import Fit, fit
from trainer.policy_making import ClusteredMine
from trainer.reclustering.nudging import nudge
from trainer.reclustering.trading import trade
from trainer.reclustering.wants import Wants
from trainer.search.descent import Descent
from trainer.search.improving import BUDGET
from trainer.search.problem import Problem
from trainer.settings import Settings
from trainer.threads import on_threads
from trainer.watch import Watch

_MOST_ROUNDS = 8


@dataclass(frozen=True)
class Clustering:
    """Clusters, and the best that the search found with them."""

    mines: Sequence[ClusteredMine]
    problem: Problem
    fit: Fit


def recluster(best: Clustering, settings: Settings, watch: Watch) -> Clustering:
    """Prices hold only near the plan that set them, so a round that loses is undone, and the next is gentler."""
    problem, first, boldness = best.problem, best.fit, 1.0
    settings = replace(settings, caution=first.caution, particles=None, iterations=None)
    affordable = 0.25 * BUDGET / Descent().work(problem)
    rounds = int(np.clip(affordable, 1, _MOST_ROUNDS)) if len(problem.undecided) else 0
    for done in range(rounds):
        if watch.over:
            break
        watch.progress("Re-clustering", done, rounds)
        mines, start = _renewed(best, boldness, settings.threads)
        trial = replace(problem, totals=[mine.totals for mine in mines])
        found = fit(trial, settings, watch.aside(), start)
        if found.searched > best.fit.searched:
            best = Clustering(
                mines, trial, replace(found, cross_validation=first.cross_validation, notes=first.notes)
            )
            boldness *= 0.8
        else:
            boldness *= 0.4
        watch.reached(best.fit.searched)
    return best


def _renewed(old: Clustering, boldness: float, threads: int | None) -> tuple[list[ClusteredMine], Ints]:
    """The mines clustered anew, and [cell] of destinations in which each cluster follows its parent."""
    model, counts = old.problem.program.model, [len(one) for mine in old.mines for one in mine.clusters]
    choices = np.split(old.fit.solution.choice.reshape(sum(counts), -1), np.cumsum(counts)[:-1])
    materials = [(mine, place) for mine in old.mines for place in range(len(mine.clusters))]

    def renew(number: int) -> tuple[Clusters, Ints]:
        (mine, place), choice = materials[number], choices[number]
        clusters = mine.clusters[place]
        if len(clusters) == 1:
            return clusters, choice
        wants = Wants.of(model, mine, place, old.fit.forecast.prices)
        centroids, parents = trade(wants, clusters.centroids, boldness)
        option = np.pad(choice[parents], [(0, 0), (model.periods - choice.shape[1], 0)], mode="edge")
        centroids = nudge(wants, centroids, option, boldness)
        # A centroid that is left with no blocks could not be given a destination.
        kept = np.unique(Clusters(np.ones_like(clusters.scales), centroids).of(wants.points)[0])
        return Clusters(clusters.scales, centroids[kept]), choice[parents[kept]]

    renewed = list(on_threads(renew, range(len(materials)), threads))
    clusters = (one for one, _ in renewed)
    mines = [
        ClusteredMine.of(model, mine.blocks, [next(clusters) for _ in mine.clusters]) for mine in old.mines
    ]
    return mines, np.concatenate([choice for _, choice in renewed]).ravel()
