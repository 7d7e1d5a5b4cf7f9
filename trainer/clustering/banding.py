"""Put a material's destinations in clean bands, where one measure ranks its blocks and that costs nothing real.

A search fits its clusters to a capacity as it would a knapsack, and may send 0.90 g/t to a pile, 0.96 to a leach pad
and 1.04 to the pile again. Here each destination keeps its tonnes, and takes them from one range of the measure.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints, evenly_spaced, ratio
from supply_chain.chain.chain import costs
from supply_chain.chain.tape import ALWAYS
from supply_chain.policy.bands import band_order, dumps_of, filled, piles_of, waiting_costs
from supply_chain.policy.clusters import Clusters
from supply_chain.policy.worth import marginal_worth, unit_worth
from trainer.clustering.block_values import BlockValues
from trainer.clustering.projection import plane_of
from trainer.fitting.fit import TrainingState
from trainer.fitting.policy_building import line_of
from trainer.problem.totals import ClusteredMine
from trainer.search.moves import shift_borders

_DECIMALS = 9  # of a standardised border: two periods' that differ only by rounding are one


class _Way(Enum):
    """What becomes of the centroids."""

    KEEP = auto()
    ALIGN = auto()  # they are moved onto one line
    CUT = auto()  # and then along it, so that a border lies exactly where two bands meet


class _Line(NamedTuple):
    """In standardised features."""

    origin: Floats
    direction: Floats  # of length 1, toward the richer blocks

    def along(self, points: Floats) -> Floats:
        return (points - self.origin) @ self.direction


@dataclass(frozen=True)
class Banding:
    """Each material in turn. The numbers are parts of the training objective: bands may cost the first two."""

    name = "bands"
    luck: float = 0.01  # with several scenarios, and tonnage misses aside: what fitting their luck can gain
    rounding: float = 0.0005  # with one, where there is only the last block of each band to lose
    # With several, the clusters stay as they are if that costs less: steering likes them even.
    slight: float = 0.002
    keeps_clusters: bool = False

    def __call__(self, best: TrainingState) -> TrainingState:
        is_single = best.problem.lanes == 1
        standing = _objective if is_single else _without_tonnage_misses
        floor = standing(best) - (self.rounding if is_single else self.luck) * abs(standing(best))
        ways = [_Way.KEEP] if self.keeps_clusters else [_Way.CUT] if is_single else [_Way.ALIGN, _Way.CUT]
        for mine, index in best.clustered_materials():
            tried, enough = list[TrainingState](), _objective(best) - self.slight * abs(_objective(best))
            for way in ways:
                if not (best.monitor.over or any(_objective(one) > enough for one in tried)):
                    tried.append(_banded(best, mine, index, way))
            best = max((one for one in tried if standing(one) >= floor), key=_objective, default=best)
        return best


def _objective(state: TrainingState) -> float:
    return state.fit.solution.objective


def _without_tonnage_misses(state: TrainingState) -> float:
    """A broken pattern can fill a plant to the tonne in each of a few simulations, and in no other."""
    problem, solution = state.problem, state.fit.solution
    chain = problem.chain_of(solution)
    chain.run()
    on_tonnes = np.array([limit.kind == ALWAYS for limit in problem.program.limits], bool)
    return solution.objective + float(costs(chain)[on_tonnes].sum()) / problem.lanes


def _banded(best: TrainingState, mine: int, index: int, way: _Way) -> TrainingState:
    model, old = best.problem.model, best.mines[mine]
    values, clusters = BlockValues.of(model, old, index, best.fit.forecast.prices), old.clusters[index]
    if not (line := _ranking_line(values, clusters, way is _Way.KEEP)):
        return best
    options = len(model.mines[old.blocks.mine].materials[index].to)
    choices, number = best.choices(), sum(len(one.clusters) for one in best.mines[:mine]) + index
    # [period, option, cluster]
    sent = (np.arange(options)[:, None] == choices[number].T[:, None]) * _tonnes(best, old, index)[:, None]
    orders = _orders(best, old, index, line.along(clusters.centroids), sent)
    new, quotas = old, sent.sum(axis=-1)
    if way is not _Way.KEEP:
        borders = _borders(best, old, index, line, quotas, orders) if way is _Way.CUT else np.zeros(0)
        new = _on_the_line(best, old, index, line, borders)
    position = line.along(new.clusters[index].centroids)
    periods = zip(choices[number].T, _tonnes(best, new, index), quotas, orders, strict=True)
    columns = [
        filled(position, tonnes, quota, order) if quota.any() else np.full(len(position), was[0])
        for was, tonnes, quota, order in periods
    ]
    if new is old and (np.array(columns) == choices[number].T)[sent.any(axis=1)].all():
        return best
    choices[number] = np.array(columns).T
    first = sum(one.size for one in choices[:number])
    cells = first + np.arange(choices[number].size).reshape(len(position), -1)
    moving = partial(shift_borders, cells=cells[np.argsort(position)])
    return best.refitted(mine, new, np.concatenate(choices).ravel(), moving)


def _orders(
    best: TrainingState, mine: ClusteredMine, index: int, position: Floats, sent: Floats
) -> list[Ints]:
    """By period, the options from lean to rich. `sent` is [period, option, cluster]."""
    model, orders = best.problem.model, []
    material = model.mines[mine.blocks.mine].materials[index]
    content = mine.totals.content[mine.totals.material == index]
    whole = content.reshape(len(position), model.periods, *content.shape[1:]).sum(axis=(1, 3))
    per_unit = unit_worth(model, material, best.fit.forecast.prices)
    for period, own in enumerate(sent, best.problem.survey.period - 1):
        beneath = waiting_costs(
            piles_of(model, material), position, ratio(whole, whole[:, :1]) @ per_unit[..., period].T
        )
        orders.append(band_order(position, own, dumps_of(model, material), beneath))
    return orders


def _ranking_line(values: BlockValues, clusters: Clusters, keeps_clusters: bool) -> _Line | None:
    """The centroids' own, or else the one direction in which blocks change their best destination."""
    if not len(values.points):
        return None
    origin, direction = clusters.centroids.mean(axis=0), line_of(clusters)
    if direction is None:
        if keeps_clusters or (plane := plane_of(values)).shape[1] != 1:
            return None
        direction = plane[:, 0]
    along, worth = values.points @ direction, values.worth.max(axis=1)
    return _Line(origin, direction if (along - along.mean()) @ worth >= 0 else -direction)


def _tonnes(best: TrainingState, mine: ClusteredMine, index: int) -> Floats:
    """[period, cluster], from the first period planned."""
    own = mine.totals.content[mine.totals.material == index, 0].mean(axis=-1)
    return np.asarray(own.reshape(len(mine.clusters[index]), -1)[:, best.problem.window].T)


def _positions(best: TrainingState, mine: ClusteredMine, index: int, line: _Line) -> Floats:
    """Of the material's blocks, along the line."""
    features = mine.blocks.features(best.problem.model, index, mine.blocks.rows_of(index))
    return line.along(features / mine.clusters[index].scales)


def _borders(
    best: TrainingState, mine: ClusteredMine, index: int, line: _Line, quotas: Floats, orders: list[Ints]
) -> Floats:
    """Where each period's bands meet, if each but the leanest takes the richest blocks that its quota has room for.

    `quotas`, [period, option], becomes what they then take. With one scenario, and centroids to spare, the points
    where a block is worth as much in either band are borders too, so that a band can be moved to end there.
    """
    model, blocks, borders, break_evens = best.problem.model, mine.blocks, [], []
    rows, material = blocks.rows_of(index), model.mines[blocks.mine].materials[index]
    along = _positions(best, mine, index, line)
    tonnes = blocks.content(model, "tonnes")[rows] / len(blocks.simulations)
    for period, (quota, order) in enumerate(zip(quotas, orders, strict=True), best.problem.survey.period):
        own = blocks.period[rows] == period
        levels, level = np.unique(-along[own], return_inverse=True)  # richest first
        above = np.append(0.0, np.cumsum(np.bincount(level, tonnes[own])))
        taken = 0
        used = order[quota[order] > 0]
        for option in used[:0:-1]:
            last = int(np.searchsorted(above, (above[taken] + quota[option]) * (1 + 1e-12), "right")) - 1
            quota[option], taken = above[last] - above[taken], last
            if 0 < taken < len(levels):
                borders.append(-(levels[taken - 1] + levels[taken]) / 2)
        quota[used[:1]] = above[-1] - above[taken]
        if best.problem.lanes == 1:
            content, prices = blocks.tallies(model, rows[own]), best.fit.forecast.prices
            worth = marginal_worth(model, material, content, np.full(len(content), period - 1), prices)
            for lean, rich in pairwise(used):
                gains = np.cumsum(np.bincount(level, worth[:, rich] - worth[:, lean]))
                if (last := int(gains.argmax())) < len(levels) - 1:
                    break_evens.append(-(levels[last] + levels[last + 1]) / 2)
    plain, both = (np.unique(np.round(one, _DECIMALS)) for one in (borders, borders + break_evens))
    return both if 2 * len(both) <= len(mine.clusters[index]) else plain


def _on_the_line(
    best: TrainingState, mine: ClusteredMine, index: int, line: _Line, borders: Floats
) -> ClusteredMine:
    """With the centroids moved onto the line. Each border takes two of them, if there are enough."""
    model, clusters = best.problem.model, mine.clusters[index]
    along, spare = np.unique(line.along(clusters.centroids)), len(clusters) - 2 * len(borders)
    if len(borders) and spare >= 0:
        # A centroid that is nearer to a border could take the blocks beside it, and leave its pair with none.
        levels = np.unique(_positions(best, mine, index, line))
        gaps = np.diff(levels)[np.searchsorted(levels[1:-1], borders)]
        others = along[(np.abs(along[:, None] - borders) > 2 * gaps).all(axis=1)]
        half = np.r_[gaps, np.diff(borders)].min() / 4
        along = np.sort(np.r_[borders - half, borders + half, evenly_spaced(others, spare)])
    elif line_of(clusters) is not None:
        return mine
    for _ in range(2):  # the second time without any centroid that was left with no blocks
        own = Clusters(clusters.scales, line.origin + along[:, None] * line.direction)
        new = ClusteredMine.of(model, mine.blocks, [*mine.clusters[:index], own, *mine.clusters[index + 1 :]])
        if len(used := np.unique(new.cluster[mine.blocks.material == index])) == len(along):
            break
        along = along[used]
    return new
