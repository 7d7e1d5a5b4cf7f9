"""A floor under the search: where a plain cut-off earns more than the clusters do, they become that cut-off.

A plain cut-off is one threshold on one feature for the mine's whole life, between a dump and one other destination.
It wins on a simple mine, whose best threshold lies inside a cluster. Having one parameter, it needs no caution.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints, evenly_spaced
from supply_chain.model.route_costs import route_rates
from supply_chain.policy.clusters import Clusters
from trainer.fitting.fit import TrainingState
from trainer.problem.totals import ClusteredMine


class _PlainRule(NamedTuple):
    objective: float
    feature: int
    options: tuple[int, int]  # below the threshold, and above it
    edges: Floats  # the threshold, in the feature's units, between the one tried before it and the one after


@dataclass(frozen=True)
class PlainCutOff:
    """Each material in turn, with the others as they are."""

    name = "plain cut-off"
    rungs: int = 24  # thresholds tried at a time. The best is then looked for between its neighbours
    sample: int = 50_000  # blocks from which they are drawn
    hopeless: float = 0.05  # of the objective: a first try that trails by more is not refined

    def __call__(self, best: TrainingState) -> TrainingState:
        for mine, index in best.clustered_materials():
            if not best.monitor.over:
                trials = _Trials(self, best, mine, index)
                if (rule := trials.best()) and rule.objective > best.fit.solution.objective:
                    best = max(best, trials.adopted(rule), key=lambda one: one.fit.solution.objective)
        return best


class _Trials:
    """One material's cut-offs, scored exactly with the solution's own shares."""

    def __init__(self, stage: PlainCutOff, best: TrainingState, mine: int, index: int) -> None:
        problem, blocks, solution = best.problem, best.mines[mine].blocks, best.fit.solution
        model = problem.model
        self._stage, self._best, self._mine, self._index = stage, best, mine, index
        self._material = material = model.mines[blocks.mine].materials[index]
        rows = np.flatnonzero((blocks.material == index) & (blocks.period >= problem.survey.period))
        self._features = blocks.features(model, index, rows)
        self._tally = [one[rows] for one in blocks.tally(model)]
        self._grid = (problem.periods, len(blocks.simulations))
        ahead = blocks.period[rows].astype(int) - problem.survey.period
        self._slot = ahead * len(blocks.simulations) + blocks.simulation[rows]
        self._is_open = model.candidates(material.to)[:, problem.window]
        self._rates = route_rates(model, material)[..., problem.window]
        self._locations = np.array(model.locations_of(material))
        planned = enumerate(zip(problem.totals, problem.planned, strict=True))
        self._own = np.concatenate(
            [(at == mine) & (one.material[cells] == index) for at, (one, cells) in planned]
        )
        others = problem.split_of(solution.choice) * ~self._own
        self._chain, self._spent = problem.chain(others), float((others * problem.cells.cost).sum())
        self._chain.shares[:], self._without = solution.shares, self._chain.arrivals.copy()

    def best(self) -> _PlainRule | None:
        reached = self._best.fit.solution.objective
        places = [self._chain.program.model.locations[name] for name in self._material.to]
        dumps = [at for at, one in enumerate(places) if not (one.destinations or one.stockpile)]
        dumps = [at for at in dumps if not places[at].value] or dumps
        pairs = [pair for pair in permutations(range(len(places)), 2) if set(pair) & set(dumps)]
        whole, found = np.array([-np.inf, np.inf]), []
        for feature in range(self._features.shape[1]):
            for rule in self._tried(feature, pairs, whole):
                if rule.objective > reached - self._stage.hopeless * abs(reached):
                    found.append(self._refined(rule))
        return max(found, key=lambda one: one.objective, default=None)

    def adopted(self, rule: _PlainRule) -> TrainingState:
        best, mine = self._best, self._best.mines[self._mine]
        clusters = list(mine.clusters)
        clusters[self._index] = own = _with_border(clusters[self._index], rule.feature, rule.edges[1])
        above = own.centroids[:, rule.feature] * own.scales[rule.feature] > rule.edges[1]
        choice = best.fit.solution.choice.copy()
        choice[self._own] = self._choices(rule.options)[above.astype(int)].ravel()
        return best.refitted(self._mine, ClusteredMine.of(best.problem.model, mine.blocks, clusters), choice)

    def _refined(self, rule: _PlainRule) -> _PlainRule:
        while (closer := next(self._tried(rule.feature, [rule.options], rule.edges), None)) is not None:
            if closer.objective < rule.objective or np.array_equal(closer.edges, rule.edges):
                break
            rule = closer
        return rule

    def _tried(self, feature: int, pairs: list[tuple[int, int]], within: Floats) -> Iterator[_PlainRule]:
        """For each pair of options, the best of some thresholds between the first and the last of `within`."""
        values = self._features[:, feature]
        inside = values[(values > within[0]) & (values < within[-1])]
        levels = np.unique(inside[:: 1 + len(inside) // self._stage.sample])
        if len(levels) < 2 or not pairs:
            return
        rungs = evenly_spaced((levels[:-1] + levels[1:]) / 2, self._stage.rungs)
        edges = np.unique(np.append(rungs, within[1:-1]))
        slots = self._grid[0] * self._grid[1]
        bins = np.searchsorted(edges, values) * slots + self._slot
        sums = np.array([np.bincount(bins, one, (len(edges) + 1) * slots) for one in self._tally])
        sums = sums.reshape(len(sums), -1, *self._grid)[..., self._best.problem.scenarios[:, self._mine]]
        below, above = np.cumsum(sums, axis=1)[:, :-1], np.cumsum(sums[:, ::-1], axis=1)[:, ::-1][:, 1:]
        for low, high in pairs:
            choices = self._choices((low, high))
            objectives = [self._objective(choices, below[:, one], above[:, one]) for one in range(len(edges))]
            best = int(np.argmax(objectives))
            yield _PlainRule(
                objectives[best], feature, (low, high), np.r_[within[0], edges, within[-1]][best : best + 3]
            )

    def _choices(self, options: tuple[int, int]) -> Ints:
        """[side, period]: each side's option, or the other's while it is closed, or else any that is open."""
        own = np.array(options)
        other = np.where(self._is_open[own[::-1]], own[::-1, None], self._is_open.argmax(axis=0))
        return np.where(self._is_open[own], own[:, None], other)

    def _objective(self, choices: Ints, *sides: Floats) -> float:
        """Each side is [tally, period, lane]."""
        chain, periods, spent = self._chain, np.arange(self._grid[0]), self._spent
        chain.arrivals[:] = self._without
        for options, tally in zip(choices, sides, strict=True):
            content = tally[: chain.arrivals.shape[1]].swapaxes(0, 1)
            chain.arrivals[self._locations[options], :, periods] += content
            spent += float((self._rates[options, :, periods] * tally.mean(axis=-1).T).sum())
        return float(np.nan_to_num(chain.run().mean() - spent, nan=-np.inf))


def _with_border(clusters: Clusters, feature: int, threshold: float) -> Clusters:
    """As many, in a line along one feature, and with a border exactly at the threshold."""
    border, along = threshold / clusters.scales[feature], np.sort(clusters.centroids[:, feature])
    at = int(np.clip(np.searchsorted(along, border), 1, len(along) - 1))
    distances = np.abs(along - border)
    half = distances[distances > 0].min(initial=max(abs(border), 1.0)) / 2
    along[at - 1 : at + 1] = border - half, border + half
    centroids = np.tile(clusters.centroids.mean(axis=0), (len(along), 1))
    centroids[:, feature] = along
    return Clusters(clusters.scales, centroids)
