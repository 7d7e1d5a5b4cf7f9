"""Re-cluster and search again, for as long as that gains."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from supply_chain.arrays import Floats, Ints, group_means
from supply_chain.policy.clusters import Clusters
from trainer.clustering.block_values import BlockValues, best_of
from trainer.clustering.vector_quantisation import quantise
from trainer.fitting.fit import WARM_SEARCH, TrainingState
from trainer.parallel.threads import on_threads
from trainer.problem.totals import ClusteredMine, materials_of, with_clusters
from trainer.search.local_search import BUDGET
from trainer.search.relaxation import AscentSettings
from trainer.search.relaxed_plan import rough_gain
from trainer.search.stages import Stage

_MOST_SPLIT = 0.25  # of a material's clusters, in one round: the prices hold for no larger change


@dataclass(frozen=True)
class Reclustering:
    """Prices hold only near the plan that set them, so a round that loses is undone, and the next is gentler."""

    name = "re-clustering"
    search: Stage[TrainingState] = WARM_SEARCH
    work: float = BUDGET / 4  # a round gains far less than the first search did
    most_rounds: int = 8  # by then the steps have shrunk to little
    after_a_gain: float = 0.8  # what the next round's steps are multiplied by
    most_losses: int = 3  # in a row: the steps are then too short to gain anything but luck
    after_a_loss: float = 0.4  # likewise: the prices did not hold that far

    def __call__(self, state: TrainingState) -> TrainingState:
        problem, monitor, step_scale, losses = state.problem, state.monitor, 1.0, 0
        settings = replace(state.settings, caution=state.fit.caution, particles=None, iterations=None)
        affordable = self.work / AscentSettings().work(problem)
        rounds = int(np.clip(affordable, 1, self.most_rounds)) if len(problem.undecided) else 0
        for done in range(rounds):
            if monitor.over or losses == self.most_losses:
                break
            monitor.progress("Re-clustering", done, rounds)
            mines, start = _renewed(state, step_scale)
            trial = replace(problem, totals=[mine.totals for mine in mines])
            # Where few rounds can be afforded, none is spent on clusters that do not even help a rough plan.
            scales, is_dear = state.fit.forecast.scales, rounds < self.most_losses
            if is_dear and rough_gain(state.problem, trial, scales, settings.threads) < 0:
                break
            found = self.search(TrainingState(trial, settings, monitor.aside(), mines, start)).fit
            if found.searched > state.fit.searched:
                state = replace(state, mines=mines, problem=trial, fit_if_any=found)
                step_scale, losses = step_scale * self.after_a_gain, 0
            else:
                step_scale, losses = step_scale * self.after_a_loss, losses + 1
            monitor.reached(state.fit.searched)
        return state


def _renewed(old: TrainingState, step_scale: float) -> tuple[list[ClusteredMine], Ints]:
    """The mines clustered anew, and [cell] of destinations in which each cluster follows its parent."""
    model, choices, materials = old.problem.model, old.choices(), materials_of(old.mines)

    def renew(number: int) -> tuple[Clusters, Ints]:
        (mine, index), choice = materials[number], choices[number]
        clusters = mine.clusters[index]
        if len(clusters) == 1:
            return clusters, choice
        values = BlockValues.of(model, mine, index, old.fit.forecast.prices)
        centroids, parents = split_and_merge(values, clusters.centroids, step_scale)
        option = np.pad(choice[parents], [(0, 0), (model.periods - choice.shape[1], 0)], mode="edge")
        centroids = quantise(values, centroids, option, step_scale)
        # A centroid that is left with no blocks could not be given a destination.
        kept = np.unique(Clusters(np.ones_like(clusters.scales), centroids).of(values.points)[0])
        return Clusters(clusters.scales, centroids[kept]), choice[parents[kept]]

    renewed = list(on_threads(renew, range(len(materials)), old.settings.threads))
    mines = with_clusters(model, old.mines, (clusters for clusters, _ in renewed))
    return mines, np.concatenate([choice for _, choice in renewed]).ravel()


def _splits(values: BlockValues, centroids: Floats) -> tuple[Floats, Floats]:
    """[cluster] of gains and [cluster, 2, feature] of new centroids, for the best cut across one feature."""
    count = len(centroids)
    whole = values.at_best(values.cluster, count)
    gains, halves = np.zeros(count), np.zeros((count, 2, centroids.shape[1]))
    for feature in range(centroids.shape[1]):
        groups = 2 * values.cluster + (values.points[:, feature] > centroids[values.cluster, feature])
        gain = values.at_best(groups, 2 * count).reshape(count, 2).sum(axis=1) - whole
        better = (gain > gains) & (np.bincount(groups, minlength=2 * count).reshape(count, 2) > 0).all(axis=1)
        gains[better] = gain[better]
        halves[better] = group_means(values.points, groups, 2 * count).reshape(count, 2, -1)[better]
    return gains, halves


def split_and_merge(values: BlockValues, centroids: Floats, step_scale: float) -> tuple[Floats, Ints]:
    """Pair the most gainful splits with the cheapest merges, while a pair gains.

    Gives the new centroids, and for each the old cluster that it stems from.
    """
    count = len(centroids)
    gains, halves = _splits(values, centroids)
    sums, sizes = values.sums(values.cluster, count), np.bincount(values.cluster, minlength=count) + 1.0
    neighbour = KDTree(centroids).query(centroids, k=[2])[1][:, 0]
    losses = best_of(sums) + best_of(sums[neighbour]) - best_of(sums + sums[neighbour])
    centroids, parents, touched = centroids.copy(), np.arange(count), set[int]()
    merges = iter(np.argsort(losses, kind="stable").tolist())
    for split in np.argsort(-gains, kind="stable")[: round(step_scale * _MOST_SPLIT * count)].tolist():
        if split in touched:
            continue
        touched.add(split)
        freed = next(
            (one for one in merges if not touched & {one, int(neighbour[one])} and neighbour[one] != one),
            None,
        )
        if freed is None or losses[freed] >= gains[split]:
            break
        pair = [freed, int(neighbour[freed])]
        touched.update(pair)
        centroids[pair[1]] = np.average(centroids[pair], axis=0, weights=sizes[pair])
        centroids[[split, freed]], parents[freed] = halves[split], split
    return centroids, parents
