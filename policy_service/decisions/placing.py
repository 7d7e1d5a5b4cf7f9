"""The arithmetic of a batch, in two small kernels. They are compiled as a policy is loaded, so no answer waits.

numpy would take tens of calls for this, which cost a lone request more than all the rest of its work.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policy_service.decisions.slips import trained_ranges
from supply_chain.arrays import Floats, Ints
from supply_chain.kernels.compiling import inner_loop
from supply_chain.kernels.nearest import nearest
from supply_chain.policy.policy import Policy
from supply_chain.policy.worth import usual_by_cluster

_WHOLE = [(name, int) for name in ("material", "period", "cluster", "unusual")]
# `material` and `cluster` are numbered through all mines. `tonnes` is what the load counts as.
PLACING = np.dtype([*_WHOLE, ("distance", float), ("load_tonnes", float), ("tonnes", float)])
_NUMBERS = 3  # the column at which a request's numbers begin, after its material, period and load_tonnes


class Placed(NamedTuple):
    """What the policy makes of some blocks. The first axis of each is the load."""

    placing: NDArray[np.void]  # see PLACING
    sent: Floats  # the model's quantities as they were sent, and NaN for the others
    tally: Floats  # of one tonne. What a block does not give is its cluster's usual value
    stored: Floats  # the fields of `Load`, with `per_tonne` spread
    told: Floats  # the distance, and then the worth of a tonne at each option


class Placer:
    """It takes a row for each block: its material, period and load_tonnes; `numbers`; its block costs; its features.

    Attributes:
        padding: By material, what fills its features out to the longest.
    """

    def __init__(self, policy: Policy, numbers: Sequence[str], prices: Floats) -> None:
        """`numbers` are folded names, the quantities first. `prices` is as `AnswerTable.prices`."""
        materials, self._prices, self._quantities = policy.each_material, prices, len(policy.model.quantities)
        features = max(len(one.trained.clusters.scales) for one in materials)
        self.padding = [[0.0] * (features - len(one.trained.clusters.scales)) for one in materials]
        scales = np.ones((len(materials), features))
        centroids = np.zeros((materials[-1].clusters.stop, features))
        for index, (_, _, trained, own) in enumerate(materials):
            scales[index, : len(trained.clusters.scales)] = trained.clusters.scales
            centroids[own, : len(trained.clusters.scales)] = trained.clusters.centroids
        firsts = np.array([0, *(one.clusters.stop for one in materials)])
        ranges = trained_ranges([one.trained for one in materials], numbers)
        self._policy = firsts, scales, centroids, usual_by_cluster(policy), *ranges, len(policy.model.grades)
        self.place([0.0, 1.0] + [0.0] * (1 + len(numbers) + len(policy.model.block_costs) + features), 1)

    def place(self, rows: list[float], count: int) -> Placed:
        """`rows` holds one after another."""
        given, (*_, options, tallies) = np.array(rows, float).reshape(count, -1), self._prices.shape
        placed = Placed(
            placing=np.empty(count, PLACING),
            sent=given[:, _NUMBERS : _NUMBERS + self._quantities],
            tally=np.empty((count, tallies)),
            stored=np.empty((count, 2 + self._quantities)),
            told=np.empty((count, 1 + options)),
        )
        _place(given, *self._policy, placed.placing, placed.tally, placed.stored)
        appraise(self._prices, np.arange(count), placed.placing, placed.tally, placed.told)
        return placed


@inner_loop
def _place(
    given: Floats,
    firsts: Ints,
    scales: Floats,
    centroids: Floats,
    usual: Floats,
    bounds: Floats,
    farthest: Floats,
    grades: int,
    placing: NDArray[np.void],
    tally: Floats,
    stored: Floats,
) -> None:
    quantities, numbers = stored.shape[1] - 2, bounds.shape[1]
    for load in range(len(given)):
        row, own, material = given[load, _NUMBERS:], placing[load], int(given[load, 0])
        first, features = firsts[material], row[len(row) - scales.shape[1] :]
        cluster, distance = nearest(features, scales[material], centroids[first : firsts[material + 1]])
        cluster += first
        load_tonnes, block_tonnes = given[load, 2], 0.0 if math.isnan(row[0]) else row[0]
        own["material"], own["period"], own["cluster"] = material, given[load, 1], cluster
        own["distance"], own["load_tonnes"] = distance, load_tonnes
        own["tonnes"] = block_tonnes if math.isnan(load_tonnes) else load_tonnes
        own["unusual"] = distance > farthest[cluster]
        for at in range(numbers):
            own["unusual"] |= row[at] < bounds[material, at, 0] or row[at] > bounds[material, at, 1]
        stored[load, 0], stored[load, 1], stored[load, 2] = load_tonnes, block_tonnes, cluster
        tally[load, 0] = 1.0
        for at in range(1, tally.shape[1]):
            value = row[at] if at < quantities else row[numbers + at - quantities]
            if grades < at < quantities:  # an amount is the whole block's
                value = value / block_tonnes if block_tonnes else math.nan
            tally[load, at] = usual[cluster, at] if math.isnan(value) else value
            if at < quantities:
                stored[load, 2 + at] = tally[load, at]


@inner_loop
def appraise(prices: Floats, loads: Ints, placing: NDArray[np.void], tally: Floats, told: Floats) -> None:
    """Fill in `told` for these loads. `prices` is as `AnswerTable.prices`, or has one period that stands for all."""
    for load in loads:
        own = prices[min(placing[load]["period"], len(prices)) - 1, placing[load]["material"]]
        told[load, 0] = placing[load]["distance"]
        for option in range(len(own)):
            told[load, 1 + option] = 0.0
            for at in range(tally.shape[1]):
                told[load, 1 + option] += own[option, at] * tally[load, at]
