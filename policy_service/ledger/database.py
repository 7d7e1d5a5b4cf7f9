"""The ledger's one writing connection, to either store. One thread at a time uses it, and waits for the disk."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import Any, NamedTuple

from policy_service.decisions.decision import DecisionRow
from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.connection import (
    DUPLICATES,
    FAULTS,
    Connection,
    Cursor,
    Dialect,
    insert,
    marks_for,
    portions,
)
from policy_service.logs import log_event
from policy_service.moments import SECOND, Moment, stamp

Exchange = tuple[float, str, str, bytes, bytes]  # time, kind, policy version, question, answer

MAX_BACKLOG_BYTES = 8 * 2**20  # of decisions held in memory while the disk refuses them
_FORGOTTEN = 100  # of the oldest at one go, when the backlog is full
_DECISIONS = f"decisions ({', '.join(DecisionRow._fields)})"
_EXCHANGES = "exchanges (at, kind, policy_version, question, answer)"
_KEEP_THE_FIRST = "ON CONFLICT DO NOTHING"


class Kept(NamedTuple):
    """A request_id's first question and answer."""

    question: bytes
    answer: bytes
    recorded: bool


class Database(ABC):
    """A fault raises only where that is said. Decisions then wait in a bounded backlog, in memory.

    Attributes:
        patience: Seconds that an answer waits for a store that neither writes nor fails.
        openings: How often it has connected. After each, the store may be another one.
        lost: The decisions that the backlog had no room for, and `lost_at` when the last was dropped.
    """

    dialect: Dialect
    patience: float

    def __init__(self, address: LedgerAddress) -> None:
        self.address = address
        self.failing = self.is_closed = False
        self.failures = self.lost = self.lost_at = self.openings = 0
        self.backlog: dict[str, DecisionRow] = {}
        self._backlog_bytes = 0
        self._connection: Connection | None = None
        self._policies: dict[str, str] = {}
        self._written: dict[str, str] = {}  # of those
        # Since the last recovery: the decisions that were put off, and those that the ledger had otherwise by then.
        self._put_off_count = self._overruled = self._lost_before = 0

    @abstractmethod
    def _connect(self) -> Connection:
        """Raises one of FAULTS."""

    @contextmanager
    def turn(self, may_repeat: bool = False) -> Iterator[bool]:
        """All use is within one. It tells whether another replica may have written since the last.

        With `may_repeat`, a connection that breaks within it raises TurnLost in place of a fault.
        """
        yield False

    def watch(self) -> None:  # noqa: B027
        """The event loop calls it twice a second. A store that can give up a hung connection does so here."""

    @property
    def is_behind(self) -> bool:
        """Whether writes fail, or decisions still wait in memory."""
        return self.failing or bool(self.backlog)

    def note_policy(self, version: str, names: str) -> None:
        """Any thread may call it."""
        self._policies = self._policies | {version: names}

    def record(self, entries: list[DecisionRow]) -> list[Kept | bool]:
        """For each entry, what its request_id already holds, or else whether it is now on disk."""
        outcomes: list[Kept | bool] = []
        for part in portions(entries):
            outcomes += self._record(part)
        return outcomes

    def find(self, request_ids: list[str]) -> dict[str, Kept]:
        found = {one: _kept(self.backlog[one], False) for one in request_ids if one in self.backlog}
        try:
            return found | self._on_disk(request_ids)
        except FAULTS as error:
            self.fail(error)
            return found

    def add_exchanges(self, exchanges: list[Exchange]) -> bool:
        try:
            insert(self, _EXCHANGES, exchanges)
        except FAULTS as error:
            self.fail(error)
            return False
        return True

    def add_refused_links(self, links: list[tuple[str, float, str]]) -> None:
        """Each is a refused question's request_id, its time, and what it supersedes."""
        try:
            insert(self, "refused_links (request_id, at, supersedes)", links, _KEEP_THE_FIRST)
        except FAULTS as error:
            self.fail(error)

    def add_tip(self, request_id: str, moment: Moment, destination: str, tonnes: float | None) -> None:
        """Raises one of FAULTS."""
        if entry := self.backlog.get(request_id):
            insert(self, _DECISIONS, [entry], _KEEP_THE_FIRST)
        row = (request_id, moment.heard / SECOND, destination, tonnes, moment.happened)
        insert(self, "tips (request_id, at, destination, load_tonnes, happened)", [row])

    def execute(self, query: str, parameters: Sequence[Any] = ()) -> Cursor:
        """Raises one of FAULTS, as do the next three."""
        return self._connected().execute(query, parameters)

    def rows(self, columns: str, source: str, parameters: Sequence[Any] = ()) -> list[Sequence[Any]]:
        return self._connected().rows(columns, source, parameters)

    def transaction(self) -> AbstractContextManager[object]:
        self._write_policies()
        return self._connected().transaction()

    def snapshot(self) -> AbstractContextManager[object]:
        return self._connected().snapshot()

    def tidy(self) -> None:
        """Catch up after a failure."""
        try:
            self._write_policies()
            if self.failing:  # a write that changes nothing, to try the disk
                self.execute(
                    "UPDATE policies SET version = version WHERE version = (SELECT min(version) FROM policies)"
                )
            for part in portions(list(self.backlog.values())):
                self._write_late(part)
            # Only now: on a nearly full disk small writes pass while large ones fail, and the log would flap.
            if self.failing:
                log_event("ledger_recovered", self._recovery())
                self._put_off_count, self._overruled, self._lost_before = 0, 0, self.lost
            self.failing = False
        except FAULTS as error:
            self.fail(error)

    def fail(self, error: Exception) -> None:
        self.failures += 1
        if not self.failing:
            message = f"Cannot write the ledger {self.address}: {error}. Answers go on, with recorded false."
            log_event("ledger_failed", message, logging.ERROR)
        self.failing = True

    def lose(self, decisions: int) -> None:
        self.lost += decisions
        self.lost_at = stamp()

    def close(self) -> None:
        self.is_closed = True
        self._disconnect()

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _record(self, entries: Sequence[DecisionRow]) -> Sequence[Kept | bool]:
        if not self.is_behind:
            # Nearly every request_id is new, so let the unique index do the looking.
            try:
                self._write_policies()
                insert(self, _DECISIONS, entries)
                return [True] * len(entries)
            except DUPLICATES:
                pass
            except FAULTS as error:
                self.fail(error)
        return self._record_with_repeats(entries)

    def _record_with_repeats(self, entries: Sequence[DecisionRow]) -> list[Kept | bool]:
        known = self.find([entry.request_id for entry in entries])
        first: dict[str, DecisionRow] = {}
        for entry in entries:
            if entry.request_id not in known or not known[entry.request_id].recorded:
                first.setdefault(entry.request_id, self.backlog.get(entry.request_id, entry))
        try:
            if first:
                self._write_policies()
                insert(self, _DECISIONS, list(first.values()))
            written = True
        except DUPLICATES:
            written = False  # another process took one of the ids just now; `tidy` writes the others
        except FAULTS as error:
            self.fail(error)
            written = False
        outcomes: list[Kept | bool] = []
        for entry in entries:
            original = first.get(entry.request_id)
            if original is None:
                outcomes.append(known[entry.request_id])
            else:
                outcomes.append(written if original is entry else _kept(original, written))
        if not written:
            self._put_off(first)
        return outcomes

    def _put_off(self, entries: dict[str, DecisionRow]) -> None:
        for request_id, entry in entries.items():
            if request_id not in self.backlog:
                self.backlog[request_id] = entry
                self._backlog_bytes += _size(entry)
                self._put_off_count += 1
        while self._backlog_bytes > MAX_BACKLOG_BYTES:
            for oldest in list(islice(self.backlog, _FORGOTTEN)):
                self._forget(oldest)
                self.lose(1)

    def _forget(self, request_id: str) -> None:
        self._backlog_bytes -= _size(self.backlog.pop(request_id))

    def _on_disk(self, request_ids: list[str]) -> dict[str, Kept]:
        found: dict[str, Kept] = {}
        for part in portions(request_ids):
            query = (
                f"SELECT request_id, question, answer FROM decisions WHERE request_id IN {marks_for(part)}"
            )
            found |= {row[0]: Kept(row[1], row[2], True) for row in self.execute(query, part).fetchall()}
        return found

    def _write_late(self, entries: Sequence[DecisionRow]) -> None:
        first = self._on_disk([entry.request_id for entry in entries])
        insert(
            self, _DECISIONS, [entry for entry in entries if entry.request_id not in first], _KEEP_THE_FIRST
        )
        for entry in entries:
            self._overruled += entry.request_id in first and first[entry.request_id].answer != entry.answer
            self._forget(entry.request_id)

    def _recovery(self) -> str:
        lost = self.lost - self._lost_before
        message = (
            f"The ledger {self.address} is being written again. Of the {self._put_off_count:,} answers that waited in "
            f"memory, the inventory missed {f'{lost:,}' if lost else 'none'}."
        )
        if self._overruled:
            message += (
                f" {self._overruled:,} had a request_id that the ledger holds with another answer, which stands. "
                "Their tips will say where the trucks went."
            )
        return message

    def _connected(self) -> Connection:
        if self._connection is None:
            self._connection, self._written = self._connect(), {}
            self.openings += 1
        return self._connection

    def _write_policies(self) -> None:
        self._connected()
        if (policies := self._policies) is not self._written:
            insert(self, "policies", list(policies.items() - self._written.items()), _KEEP_THE_FIRST)
            self._written = policies


def _size(entry: DecisionRow) -> int:
    return len(entry.question) + len(entry.answer)


def _kept(entry: DecisionRow, recorded: bool) -> Kept:
    return Kept(entry.question, entry.answer, recorded)
