"""The book: it reads the ledger's new rows into the timeline, and saves how far it has come.

The state depends on the rows alone, and not on when they were read. So a restart reads on from the last save,
and comes to the same state. Only the ledger's thread uses it, and any call may raise one of the ledger's FAULTS.
"""

import json
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from policy_service.inventory.events import GAP, Event, applied
from policy_service.inventory.timeline import Counted, Timeline
from policy_service.ledger.connection import Tables, insert
from policy_service.ledger.history import LedgerChange, LedgerHistory, LoadBatch, ReadCursor
from policy_service.ledger.trucks import Truck
from policy_service.moments import Moment
from supply_chain.expressions.tree import fold_case
from supply_chain.site.content import UNIT
from supply_chain.site.snapshot import PolicySnapshot
from supply_chain.site.state import SiteState

ROWS_AT_A_TIME = 5_000  # of one table, which bounds the memory that reading takes
_CACHED_SNAPSHOTS = 8  # a late report seldom reaches back through more policies
_CACHED_NAMES = 1_024  # of locations, and of policies' quantities
_folded = lru_cache(_CACHED_NAMES)(fold_case)


def write_event(
    database: Tables,
    moment: Moment,
    kind: str,
    effect: dict[str, Any],
    report: tuple[Any, ...] = (None,) * 4,
) -> None:
    """`report` is the event that it voids, and its request_id, question and answer."""
    row = (*moment, kind, json.dumps(effect), *report)
    insert(database, "marks (happened, heard, kind, effect, voids, request_id, question, answer)", [row])


class Book:
    """It opens as it was last saved.

    Attributes:
        cursor: The rows that it has read.
        first_rows: By period, the first decision about it.
        pruned_until: When the latest load happened that is no longer in the ledger. No event can be put before that.
    """

    def __init__(self, database: Tables) -> None:
        self._database, self.history = database, LedgerHistory(database)
        self._snapshot_in = lru_cache(_CACHED_SNAPSHOTS)(self._read_snapshot)
        self._quantities = lru_cache(_CACHED_NAMES)(self._read_quantities)
        self._load()

    def _load(self) -> None:
        with self._database.snapshot():
            self._saved = self._stored()
            self._timeline = Timeline(self._database, self._snapshot_in)
        state = json.loads(self._saved or "{}")
        self.cursor = ReadCursor(*state.get("ends", ()))
        self.first_rows: dict[int, int] = dict(state.get("first_rows", ()))
        self.pruned_until: int = state.get("pruned_until", 0)
        # Counted, so that another process notices even a save that read no new row.
        self._saves: int = state.get("saves", 0)

    def now(self) -> SiteState:
        return self._timeline.now()

    def before(self, moment: Moment, without: Event | None) -> SiteState:
        self._timeline.cut(moment, self._loads_between)
        if without is None:
            return self._timeline.before(moment)
        self._timeline.put(without.moment, None)
        try:
            return self._timeline.before(moment)
        finally:
            self._timeline.put(without.moment, without)

    def after(self, state: SiteState, event: Event) -> SiteState:
        """What an event would do."""
        return applied(state, event, self._snapshot_in)

    def catch_up(self, tell: Callable[[LedgerChange], None]) -> None:
        """If it raises, the book is half changed: open another."""
        if self._stored() != self._saved:
            # Another process has saved. Its spans are cut elsewhere, so they cannot be mixed with those in memory.
            for read, cursor in _steps(self.cursor, self.history.cursor()):
                self.cursor = cursor
                tell(self.history.changes(read, cursor, 0))
            told = self.cursor
            self._load()
            if all(saved <= own for saved, own in zip(self.cursor, told, strict=True)):
                self._read_to(told, lambda _: None)
        self._read_to(self.history.cursor(), tell)

    def counted(self, truck: Truck) -> Counted:
        answer, tonnes = truck.answer, round(truck.tonnes * UNIT)
        names = self._quantities(answer.told.policy_version)
        content = {name: round(tonnes * one) for name, one in zip(names, answer.load.per_tonne, strict=False)}
        content["tonnes"] = tonnes
        return Counted(answer.moment, answer.told.period, _folded(truck.destination), content)

    def save(self, and_then: Callable[[], int] | None = None) -> None:
        """Unless another process has saved its own meanwhile, which the next `catch_up` takes over.

        `and_then` prunes in the same transaction, and gives when the latest load that it dropped happened.
        """
        if and_then is None and self._state() == self._saved:
            return
        with self._database.transaction():
            if self._stored() != self._saved:
                return
            self._timeline.save()
            self._saves += 1
            self.pruned_until = max(self.pruned_until, and_then() if and_then else 0)
            self._database.execute("DELETE FROM book")
            self._database.execute("INSERT INTO book VALUES (?)", [self._state()])
        self._saved = self._state()
        self._timeline.saved()

    def _read_to(self, goal: ReadCursor, tell: Callable[[LedgerChange], None]) -> None:
        for read, cursor in _steps(self.cursor, goal):
            if cursor.marks > read.marks:
                self._read_events(cursor.marks)
            change = self.history.changes(read, cursor, self._timeline.last_start.happened)
            before, after, batches, *_ = change
            self._timeline.count_at_the_end([(self._summed(one), len(one.block_ids)) for one in batches])
            self._timeline.count(map(self.counted, before), -1)
            self._timeline.count(map(self.counted, after), 1)
            firsts = [(one.answer.told, one.answer.row) for one in after]
            firsts += [(one.told, one.first_row) for one in batches]
            for told, row in firsts:
                self.first_rows[told.period] = min(self.first_rows.get(told.period, row), row)
            self.cursor = cursor
            tell(change)

    def _summed(self, batch: LoadBatch) -> Counted:
        """To the last digit what `counted` gives for its trucks one by one, since a tip takes one out that way."""
        tonnes = np.rint(batch.loads.tonnes * UNIT)
        names = (*self._quantities(batch.told.policy_version), "tonnes")
        columns = [*np.rint(tonnes * batch.loads.per_tonne[:, : len(names) - 1].T).tolist(), tonnes.tolist()]
        content = {name: sum(map(int, column)) for name, column in zip(names, columns, strict=True)}
        return Counted(batch.latest, batch.told.period, _folded(batch.told.destination), content)

    def _state(self) -> str:
        state = {
            "ends": self.cursor,
            "first_rows": [*self.first_rows.items()],
            "pruned_until": self.pruned_until,
            "saves": self._saves,
        }
        return json.dumps(state)

    def _stored(self) -> str | None:
        return next((state for (state,) in self._database.execute("SELECT state FROM book").fetchall()), None)

    def _read_events(self, last: int) -> None:
        rows = self.history.rows(
            "m.id, m.happened, m.heard, m.kind, m.effect, old.happened, old.heard",
            "marks m LEFT JOIN marks old ON old.id = m.voids WHERE m.id > ? AND m.id <= ? AND m.kind != ?",
            [self.cursor.marks, last, GAP],
        )
        for row, happened, heard, kind, effect, *voided in sorted(map(tuple, rows)):
            if voided[0] is not None:
                self._timeline.put(Moment(*voided), None)
            self._timeline.cut(moment := Moment(happened, heard), self._loads_between)
            self._timeline.put(moment, Event(row, moment, kind, json.loads(effect)))

    def _loads_between(self, first: Moment, last: Moment) -> list[Counted]:
        return list(map(self.counted, self.history.trucks_between(first, last, self.cursor)))

    def _read_snapshot(self, event: int) -> PolicySnapshot:
        ((effect,),) = self._database.execute("SELECT effect FROM marks WHERE id = ?", [event]).fetchall()
        return PolicySnapshot.from_json(json.loads(effect), event)

    def _read_quantities(self, version: str) -> list[str]:
        rows = self._database.execute("SELECT names FROM policies WHERE version = ?", [version]).fetchall()
        return [
            fold_case(name)
            for (names,) in rows
            for kind in ("grades", "amounts")
            for name in json.loads(names)[kind]
        ]


def _steps(read: ReadCursor, goal: ReadCursor) -> Iterator[tuple[ReadCursor, ReadCursor]]:
    """From and to which rows, a bounded number at a time."""
    while read != goal:
        cursor = ReadCursor(*(min(last, own + ROWS_AT_A_TIME) for own, last in zip(read, goal, strict=True)))
        yield read, cursor
        read = cursor
