"""What has been dug in a period, and what is left to dig by the schedule."""

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.kernels.compiling import inner_loop
from supply_chain.policy.forecast import SteeringData


class Undug:
    """The schedule says which blocks remain, whatever order they come in.

    A block that this period's schedule lacks is taken to stand in for as many tonnes of the rest of its mine's.

    Attributes:
        scheduled_tonnes: Of the whole period.
        whole: [cluster, scenario], the same tonnes as each scenario has them.
        found: [cluster], the tonnes that have been dug, whether scheduled or not.
    """

    def __init__(self, steering: SteeringData, period: int, mine_of_cluster: Ints) -> None:
        entries, self._own = steering.entries, steering.entries.of_period(period)
        self._entries, self._mine_of_cluster = entries, mine_of_cluster
        mines, tonnes = int(mine_of_cluster.max()) + 1, entries.tonnes[self._own]
        self._left = np.ones(len(tonnes))  # [entry]: the part of it
        self._scheduled = np.bincount(entries.mine[self._own], tonnes, mines).astype(float)  # [mine]
        self._dug = np.zeros((2, mines))  # tonnes of the schedule's blocks, and of others
        self.scheduled_tonnes = float(self._scheduled.sum())
        self.whole = np.zeros((len(mine_of_cluster), steering.content.shape[-1]))
        self.found = np.zeros(len(mine_of_cluster))
        _count(entries.cluster[self._own], tonnes, self.whole)
        self._by_cluster = self.whole.copy()  # of the schedule's blocks that have not been dug

    def dig(self, cluster: Ints, entry: Ints, fraction: Floats, tonnes: Floats) -> None:
        """Each is [load]. `entry` is -1 for a block that the schedule lacks; `fraction` is of the whole block."""
        entries, own, mine = self._entries, self._own, self._mine_of_cluster[cluster]
        self.found += np.bincount(cluster, tonnes, len(self.found))
        scheduled = (entries.cluster[own], entries.tonnes[own], entries.fraction[own])
        _dig(*scheduled, mine, entry - own.start, fraction, tonnes, self._left, self._by_cluster, self._dug)

    def rest(self) -> Floats:
        """[cluster, scenario]: the tonnes still to come."""
        listed = self._scheduled - self._dug[0]
        part = ratio(listed - self._dug[1], listed)[self._mine_of_cluster, None]
        return np.asarray(np.maximum(self._by_cluster, 0.0) * np.maximum(part, 0.0))


@inner_loop
def _count(cluster: Ints, tonnes: Floats, by_cluster: Floats) -> None:
    for entry in range(len(tonnes)):
        _add(cluster[entry], tonnes[entry], by_cluster)


@inner_loop
def _add(cluster: Ints, tonnes: float, by_cluster: Floats) -> None:
    for scenario in range(len(cluster)):
        if cluster[scenario] >= 0:
            by_cluster[cluster[scenario], scenario] += tonnes


@inner_loop
def _dig(
    entry_cluster: Ints,
    entry_tonnes: Floats,
    entry_fraction: Floats,
    mine: Ints,
    entry: Ints,
    fraction: Floats,
    tonnes: Floats,
    left: Floats,
    by_cluster: Floats,
    dug: Floats,
) -> None:
    for load in range(len(entry)):
        at, unscheduled = entry[load], 1.0
        if 0 <= at < len(left) and fraction[load] > 0.0 and entry_fraction[at] > 0.0:
            asked = fraction[load] / entry_fraction[at]
            part = min(asked, left[at])
            left[at] -= part
            unscheduled -= part / asked
            dug[0, mine[load]] += part * entry_tonnes[at]
            _add(entry_cluster[at], -part * entry_tonnes[at], by_cluster)
        dug[1, mine[load]] += unscheduled * tonnes[load]
