"""What has been dug in the inventory's period, in the serving policy's clusters and schedule."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from policy_service.decisions.decider import Decider
from policy_service.decisions.decision import UNKNOWN_CLUSTER
from policy_service.decisions.look_up import id_key
from policy_service.inventory.book import Book, LedgerChange
from policy_service.ledger.trucks import Truck
from policy_service.refusal import Refusal
from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.planning.steering import steering_data
from supply_chain.planning.undug import Undug

_ROWS_AT_A_TIME = 2_000  # of a recount: a few hundredths of a second, for which answers wait


class Dug(NamedTuple):
    """Rows for `Undug.dig`: one for each of the period's scheduled blocks, and then each cluster's other tonnes."""

    cluster: Ints
    entry: Ints
    fraction: Floats
    tonnes: Floats
    found: Floats  # [cluster]

    def tell(self, undug: Undug) -> Undug:
        undug.dig(self.cluster, self.entry, self.fraction, self.tonnes)
        undug.found[:] = self.found  # a block's trucks may have fallen in several clusters
        return undug


class Tally:
    """It only adds and takes away, so a correction undoes exactly what was counted."""

    def __init__(self, decider: Decider, book: Book, period: int) -> None:
        self.decider, self.book, self.period = decider, book, period
        entries = steering_data(decider.policy).entries
        own, mines = entries.of_period(period), list(decider.policy.model.mines)
        self._mine_of = [
            mines.index(mine) for mine, _, one in decider.materials for _ in range(len(one.clusters))
        ]
        keys = zip(entries.mine[own].tolist(), map(id_key, entries.ids()[own]), strict=True)
        self._rows = {key: row for row, key in enumerate(keys)}
        # For a request that gave no block's tonnes.
        self._whole = ratio(entries.tonnes[own], entries.fraction[own])
        self._blocks, clusters = own.stop - own.start, len(self._mine_of)
        self._dug = Dug(
            np.r_[np.zeros(self._blocks, int), np.arange(clusters)],
            np.r_[np.arange(own.start, own.stop), np.full(clusters, -1)],
            np.zeros(self._blocks + clusters),
            np.zeros(self._blocks + clusters),
            np.zeros(clusters),
        )
        # The last row of the decisions that has been counted.
        self._read = book.first_rows.get(period, book.ends.decisions + 1) - 1
        self.is_whole = False

    def recount(self) -> None:
        """Count some more of the loads that the book held before this was made."""
        last = min(self._read + _ROWS_AT_A_TIME, self.book.ends.decisions)
        self._add(self.book.history.trucks_in_rows(self._read, last, self.book.ends), 1)
        self._read, self.is_whole = last, last == self.book.ends.decisions

    def note(self, change: LedgerChange) -> None:
        lots = [one for one in change.lots if one.told.period == self.period]
        version = self.decider.policy.version
        if any(one.told.policy_version != version or one.loads[:, 2].min() < 0 for one in lots):
            self.is_whole = False  # they must be placed again, which a recount does
        if self.is_whole:
            self._read = self.book.ends.decisions
            for lot in lots:
                self._count(
                    zip(
                        lot.loads[:, 2].astype(int).tolist(),
                        lot.block_ids,
                        lot.tonnes.tolist(),
                        lot.loads[:, 1].tolist(),
                        strict=True,
                    )
                )
        for trucks, sign in ((change.before, -1), (change.after, 1)):
            self._add((one for one in trucks if one.answer.row <= self._read), sign)

    def dug(self) -> Dug:
        cluster, entry, *sums = self._dug
        return Dug(cluster.copy(), entry, *(np.maximum(one, 0.0) for one in sums))

    def _add(self, trucks: Iterable[Truck], sign: int) -> None:
        own = [one for one in trucks if one.answer.told.period == self.period]
        placed = self._placed_again(own)
        self._count(
            (
                placed.get(one.answer.request_id, one.answer.load.cluster),
                one.answer.block_id,
                sign * one.tonnes,
                one.answer.load.block_tonnes,
            )
            for one in own
        )

    def _count(self, loads: Iterable[tuple[int, str | None, float, float]]) -> None:
        """Each is a cluster, a block's id, the load's tonnes and the whole block's."""
        rows = []
        for cluster, block_id, tonnes, block_tonnes in loads:
            if cluster != UNKNOWN_CLUSTER:
                row = self._rows.get((self._mine_of[cluster], id_key(block_id or "")))
                whole = 0.0 if row is None else block_tonnes or self._whole[row]
                rows.append(
                    (row, cluster, tonnes, tonnes / whole)
                    if whole
                    else (self._blocks + cluster, cluster, tonnes, 0.0)
                )
        if rows:
            dug, (at, clusters, weights, fractions) = self._dug, map(np.array, zip(*rows, strict=True))
            dug.cluster[at] = clusters
            for total, where, amounts in (
                (dug.fraction, at, fractions),
                (dug.tonnes, at, weights),
                (dug.found, clusters, weights),
            ):
                np.add.at(total, where, amounts)

    def _placed_again(self, trucks: list[Truck]) -> dict[str, int]:
        """By request_id, the cluster of each load that another policy answered."""
        version = self.decider.policy.version
        placed = {
            one.answer.request_id: UNKNOWN_CLUSTER
            for one in trucks
            if one.answer.told.policy_version != version or one.answer.load.cluster == UNKNOWN_CLUSTER
        }
        for request_id, question in self.book.history.questions(placed).items():
            with suppress(Refusal):  # this policy reads something that was not sent then
                placed[request_id] = self.decider.cluster_of(question, self.period)
        return placed
