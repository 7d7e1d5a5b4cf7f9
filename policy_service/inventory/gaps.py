"""What the inventory missed while the ledger failed.

It is written to the ledger once that works, so every replica tells of it, after a restart too. A report is missed until
it is sent again, and everything until the stocks are surveyed.
"""

import json
import logging
from collections import deque
from typing import Any, NamedTuple

from policy_service.inventory.book import Book, write_event
from policy_service.inventory.events import GAP, MOVE, SURVEY
from policy_service.ledger.database import Database
from policy_service.logs import log_event
from policy_service.moments import Moment, stamp
from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case

TIP = "tip"
_MOST_REPORTS = 10_000  # a large mine's tips of some days. The oldest are forgotten first


class Unrecorded(NamedTuple):
    """A report."""

    heard: int
    kind: str
    request_id: str
    destination: str = ""  # of a tip, and likewise its weight
    load_tonnes: float | None = None


class Missed(NamedTuple):
    loads: int = 0
    reports: tuple[Unrecorded, ...] = ()

    def request_ids(self, kind: str) -> list[str]:
        return list(dict.fromkeys(one.request_id for one in self.reports if one.kind == kind))

    def counts(self) -> dict[str, int]:
        return {"load": self.loads} | {kind: len(self.request_ids(kind)) for kind in (TIP, MOVE, SURVEY)}

    def warnings(self) -> list[str]:
        opening, found = "While the ledger was failing, the inventory missed", []
        if self.loads:
            found.append(f"{opening} {self.loads:,} loads that memory had no room for. Survey the stocks.")
        for kind in (TIP, MOVE, SURVEY):
            if ids := self.request_ids(kind):
                what, them = (kind, "it") if len(ids) == 1 else (f"{kind}s", "them")
                found.append(
                    f"{opening} {len(ids):,} {what}: {listing(ids)}. Send {them} again, or survey the stocks."
                )
        return found


class Gaps:
    """Only the ledger's thread uses it, but any may call `note` or read `missed`."""

    def __init__(self, database: Database) -> None:
        self.missed = Missed()
        self._database = database
        self._unwritten: deque[Unrecorded] = deque(maxlen=_MOST_REPORTS)
        self._lost = 0  # of the database's count, the loads that have been written down
        # The book, with its last event and tip, as `missed` was read.
        self._seen: tuple[Book, int, int] | None = None

    @property
    def has_lost_loads(self) -> bool:
        return self.missed.loads > 0 or self._database.lost > self._lost

    def note(self, report: Unrecorded) -> None:
        self._unwritten.append(report)

    def write(self, book: Book) -> None:
        """Raises one of FAULTS, and then keeps what it had."""
        database, reports, lost = self._database, list(self._unwritten), self._database.lost
        if reports or lost > self._lost:
            new = Missed(lost - self._lost, _still_missing(book, reports))
            if new != Missed():
                latest = max([one.heard for one in new.reports] + [database.lost_at if new.loads else 0])
                write_event(database, Moment(latest, stamp()), GAP, new._asdict())
                log_event("inventory_missed", " ".join(new.warnings()), logging.WARNING, **new.counts())
            self.missed, self._lost = self.missed._replace(loads=self.missed.loads + new.loads), lost
            for _ in reports:
                self._unwritten.popleft()

    def read(self, book: Book) -> None:
        """Once the book has caught up. Raises one of FAULTS."""
        seen = (book, book.cursor.marks, book.cursor.tips if self.missed.reports else 0)
        if seen != self._seen:
            self.missed, self._seen = missed_in(book), seen


def missed_in(book: Book) -> Missed:
    """Once it has caught up."""
    surveyed = max((when for when, _ in book.now().surveyed.values()), default=0)
    rows = book.history.rows("id, effect", "marks WHERE kind = ? AND happened > ?", [GAP, surveyed])
    gaps: list[dict[str, Any]] = [json.loads(effect) for _, effect in sorted(map(tuple, rows))]
    reports = [Unrecorded(*one) for gap in gaps for one in gap["reports"]]
    return Missed(sum(gap["loads"] for gap in gaps), _still_missing(book, reports))


def _still_missing(book: Book, reports: list[Unrecorded]) -> tuple[Unrecorded, ...]:
    among, ids = book.history.among, {one.request_id for one in reports}
    recorded = {request_id for (request_id,) in among("request_id", "marks", "request_id", ids)}
    trucks = book.history.trucks(ids, book.cursor)

    def is_known(report: Unrecorded) -> bool:
        if report.kind != TIP:
            return report.request_id in recorded
        truck = trucks.get(report.request_id)
        if truck is None or truck.tip is None:
            return False
        is_there = fold_case(truck.destination) == fold_case(report.destination)
        return truck.tip.happened > report.heard or (
            is_there and report.load_tonnes in (None, truck.tipped_tonnes)
        )

    return tuple(one for one in reports if not is_known(one))
