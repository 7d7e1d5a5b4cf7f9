"""Between a policy's clusters and the optimiser's cells: fill the cells for a re-plan, and read its result."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.kernels.compiling import inner_loop
from supply_chain.model.route_costs import route_rates
from supply_chain.optimiser.cells import Cells
from supply_chain.policy.bands import dumps_of, in_bands, piles_of, positions, put_first, waiting_costs
from supply_chain.policy.policy import Policy


class ClusterOptions(NamedTuple):
    """Clusters are numbered through all mines and materials."""

    mine: Ints  # [cluster]
    location: Ints  # [option, cluster]: its material's `to`, and then -1
    material: Ints  # [cluster], numbered likewise
    rates: Floats  # [material, option, tally, period]: see `route_rates`

    @classmethod
    def of(cls, policy: Policy) -> "ClusterOptions":
        model, options = policy.model, policy.model.most_options
        to = [model.locations_of(one) + [-1] * (options - len(one.to)) for one in model.materials]
        material = np.repeat(np.arange(len(to)), [len(one.trained.clusters) for one in policy.each_material])
        rates = np.array([route_rates(model, one, options) for one in model.materials])
        return cls(policy.mine_of_cluster, np.array(to)[material].T.copy(), material, rates)

    def route_costs(self, tally: Floats, period: int) -> Floats:
        """[option, cluster], discounted, given [cluster, tally] and a period from 0."""
        return np.asarray(np.einsum("cok,ck->oc", self.rates[self.material, ..., period], tally, order="C"))

    def by_location(self, parts: Floats, locations: int) -> Floats:
        """[option, cluster] as [location, cluster]."""
        table = np.zeros((locations, len(self.mine)))
        np.add.at(table, (self.location, np.arange(len(self.mine))), parts * (self.location >= 0))
        return table


class Ranked(NamedTuple):
    """A material whose destinations come in bands."""

    clusters: slice
    position: Floats  # [cluster]
    dumps: Flags  # [option]
    piles: list[tuple[int, int]]  # see `piles_of`

    @classmethod
    def of(cls, policy: Policy) -> Iterator["Ranked"]:
        for _, material, trained, own in policy.each_material:
            if len(trained.measure):
                dumps, piles = dumps_of(policy.model, material), piles_of(policy.model, material)
                yield cls(own, positions(trained), dumps, piles)

    def band(self, ranking: Ints, worth: Floats, cells: Cells, split: Floats) -> None:
        """Give a re-plan's `ranking` bands that send each destination the tonnes that `split` does."""
        own = self.clusters
        if ranking[own.start, 0] >= 0:
            tonnes = cells.content[own, 0].mean(axis=-1)
            beneath = waiting_costs(self.piles, self.position, worth[own])
            choice = in_bands(self.position, split[: len(self.dumps), own], tonnes, self.dumps, beneath)
            ranking[own] = put_first(ranking[own], cells.location[choice, own.start])


class Filling(NamedTuple):
    per_tonne: Floats  # [cluster, quantity, scenario]
    mixing: Floats  # [scenario, lane]
    trace: Floats  # [cluster, quantity]: every cell holds at least this, so that it has a worth
    cost_per_tonne: Floats  # [option, cluster]


def mixing(scenarios: int, most_lanes: int, spread: float) -> Floats:
    """[scenario, lane]: each lane is the mean of some scenarios, and keeps `spread` of its departure from all."""
    lanes = min(scenarios, most_lanes)
    own = (np.arange(scenarios)[:, None] % lanes == np.arange(lanes)).astype(float)
    return np.asarray((1.0 - spread) / scenarios + spread * own / own.sum(axis=0))


@inner_loop
def fill(filling: Filling, tonnes: Floats, content: Floats, cost: Floats) -> None:
    """Put `tonnes`, [cluster, scenario], into the first cells' `content` and `cost`."""
    scenarios, lanes = filling.mixing.shape
    for cluster in range(len(tonnes)):
        for quantity in range(content.shape[1]):
            own = content[cluster, quantity]
            own[:] = filling.trace[cluster, quantity]
            for scenario in range(scenarios):
                amount = tonnes[cluster, scenario] * filling.per_tonne[cluster, quantity, scenario]
                for lane in range(lanes if amount else 0):
                    own[lane] += amount * filling.mixing[scenario, lane]
        mean = _mean_tonnes(content, cluster)
        for option in range(len(cost)):
            cost[option, cluster] = filling.cost_per_tonne[option, cluster] * mean


@inner_loop
def rank(cells: Cells, split: Floats, worth: Floats, ranking: Ints, per_tonne: Floats) -> None:
    """Fill a re-plan's `ranking` and its worth `per_tonne`, from [option, cell] of the split and the worth."""
    options = len(split)
    for cluster in range(len(ranking)):
        tonnes, largest = _mean_tonnes(cells.content, cluster), 0
        for option in range(options):
            if split[option, cluster] > split[largest, cluster]:
                largest = option
        ranking[cluster] = -1
        for option in range(options):
            is_open, own = cells.is_open[option, cluster] > 0.0, worth[option, cluster]
            per_tonne[cluster, option] = own / tonnes if is_open else np.nan
            place = 0
            for other in range(options if option != largest else 0):
                its = worth[other, cluster]
                is_ahead = other == largest or its > own or (other < option and not its < own)
                place += is_ahead and other != option and cells.is_open[other, cluster] > 0.0
            if is_open:
                ranking[cluster, place] = cells.location[option, cluster]


@inner_loop
def _mean_tonnes(content: Floats, cell: int) -> float:
    total = 0.0
    for tonnes in content[cell, 0]:
        total += tonnes
    return total / len(content[cell, 0])
