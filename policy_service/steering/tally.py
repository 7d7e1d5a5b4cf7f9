"""Count the ledger's loads of one period against the serving policy's schedule."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from policy_service.decisions.decider import Decider
from policy_service.decisions.decision import UNKNOWN_CLUSTER
from policy_service.inventory.book import Book
from policy_service.ledger.history import LedgerChange
from policy_service.ledger.trucks import Truck
from policy_service.refusal import Refusal
from supply_chain.planning.steering import steering_data
from supply_chain.site.remaining import Remaining

_ROWS_AT_A_TIME = 2_000  # of a recount: a few hundredths of a second, for which answers wait


class Tally:
    """It only adds and takes away, so a correction undoes what was counted.

    Attributes:
        is_whole: Whether it has counted all that the book has read.
    """

    def __init__(self, decider: Decider, book: Book, period: int) -> None:
        self.decider, self.book, self.period, self.is_whole = decider, book, period, False
        self.remaining = Remaining(
            steering_data(decider.policy).entries, period, decider.policy.mine_of_cluster
        )
        # The last row of the decisions that has been counted.
        self._read = book.first_rows.get(period, book.cursor.decisions + 1) - 1

    def recount(self) -> None:
        """Count some more of the loads that the book has read. Each of its changes must have been noted."""
        cursor = self.book.cursor
        last = min(self._read + _ROWS_AT_A_TIME, cursor.decisions)
        self._add(self.book.history.trucks_in_rows(self._read, last, cursor), 1)
        self._read, self.is_whole = last, last == cursor.decisions

    def note(self, change: LedgerChange) -> None:
        batches = [one for one in change.batches if one.told.period == self.period]
        version = self.decider.policy.version
        if any(one.told.policy_version != version or UNKNOWN_CLUSTER in one.loads.cluster for one in batches):
            self.is_whole = False  # they must be placed again, which a recount does
        if self.is_whole:
            self._read = change.cursor.decisions
            for batch in batches:
                loads = batch.loads
                entry = self.remaining.entries_of(loads.cluster, batch.block_ids)
                self.remaining.dig(loads.cluster, entry, loads.tonnes, loads.block_tonnes)
        for trucks, sign in ((change.before, -1), (change.after, 1)):
            self._add((one for one in trucks if one.answer.row <= self._read), sign)

    def _add(self, trucks: Iterable[Truck], sign: int) -> None:
        own = [one for one in trucks if one.answer.told.period == self.period]
        clusters = self._clusters_of(own)
        if own := [one for one in own if one.answer.request_id in clusters]:
            cluster = np.array([clusters[one.answer.request_id] for one in own])
            entry = self.remaining.entries_of(cluster, (one.answer.block_id for one in own))
            tonnes, block_tonnes = np.array(
                [(sign * one.tonnes, one.answer.load.block_tonnes) for one in own]
            ).T
            self.remaining.dig(cluster, entry, tonnes, block_tonnes)

    def _clusters_of(self, trucks: list[Truck]) -> dict[str, int]:
        """By request_id. A load that another policy answered is placed again, if that can be done."""
        version, answers = self.decider.policy.version, [one.answer for one in trucks]
        clusters = {
            one.request_id: one.load.cluster
            for one in answers
            if one.told.policy_version == version and one.load.cluster != UNKNOWN_CLUSTER
        }
        others = (one.request_id for one in answers if one.request_id not in clusters)
        for request_id, question in self.book.history.questions(others).items():
            with suppress(Refusal):  # this policy reads something that was not sent then
                clusters[request_id] = self.decider.cluster_of(question, self.period)
        return clusters
