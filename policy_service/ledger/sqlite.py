"""The ledger's one writing connection. One thread at a time uses it, and its calls wait for the disk."""

import contextlib
import logging
import math
import sqlite3
import time
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from policy_service.ledger.schema import open_for_writing
from policy_service.logs import event
from supply_chain.errors import InputError
from supply_chain.files.atomic import check_writable

Entry = tuple[str, float, bytes, bytes]  # request_id, time, AssignRequest, AssignResponse
Exchange = tuple[float, str, str, bytes, bytes]  # time, kind, policy version, question, answer

MAX_BACKLOG_BYTES = 8 * 2**20  # of decisions held in memory while the disk refuses them
_FORGOTTEN = 100  # of the oldest at one go, when the backlog is full
_PRUNE_SECONDS = 60  # between looks for old rows, once none is left
_ROWS = 1_000  # in one statement
_PRUNED = 2_000  # at one go, so that no answer waits long behind it
_DECISIONS = "decisions (request_id, at, question, answer)"
_EXCHANGES = "exchanges (at, kind, policy_version, question, answer)"
_PASSING = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY)
_FAULTS = (sqlite3.Error, InputError, OSError)


class Kept(NamedTuple):
    """A request_id's first question and answer."""

    question: bytes
    answer: bytes
    recorded: bool


class Tip(NamedTuple):
    decision: Kept | None
    earlier: str | None  # where an earlier report put the load
    recorded: bool


class SqliteLedger:
    """Past its opening, no fault of the disk raises. Decisions then wait in a bounded backlog, in memory."""

    def __init__(self, path: Path, retention_days: float) -> None:
        self.failing = False
        self.failures = self.lost = 0
        self.backlog: dict[str, Entry] = {}
        self._backlog_bytes = 0
        self._path, self._retention = path, retention_days * 86_400 or math.inf
        self._connection: sqlite3.Connection | None = None
        self._inode = 0
        self._policies: dict[str, str] = {}
        self._unwritten: set[str] = set()  # of those
        self._prune_after = 0.0
        check_writable(path)
        try:
            self._write_policies()
            self._execute("DELETE FROM policies WHERE version = ''")  # a read-only file opens without a word
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF not in _PASSING:
                raise InputError(
                    f"Cannot use {path} as the ledger: {error}. Restore a backup, or give another file."
                ) from None
            self._fail(error)

    def note_policy(self, version: str, names: str) -> None:
        self._policies[version] = names
        self._unwritten.add(version)

    def record(self, entries: list[Entry]) -> list[Kept | bool]:
        """For each entry, what its request_id already holds, or else whether it is now on disk."""
        outcomes: list[Kept | bool] = []
        for part in _parts(entries):
            outcomes += self._record(part)
        return outcomes

    def find(self, request_ids: list[str]) -> dict[str, Kept]:
        found = {one: Kept(*self.backlog[one][2:], False) for one in request_ids if one in self.backlog}
        try:
            return found | self._on_disk(request_ids)
        except _FAULTS as error:
            self._fail(error)
            return found

    def add_exchanges(self, exchanges: list[Exchange]) -> bool:
        try:
            for part in _parts(exchanges):
                self._insert(_EXCHANGES, part)
        except _FAULTS as error:
            self._fail(error)
            return False
        return True

    def add_tip(self, request_id: str, destination: str, tonnes: float | None) -> Tip | None:
        """None if the request_id is unknown. A report that repeats the latest adds nothing."""
        decision = earlier = None
        try:
            if entry := self.backlog.get(request_id):
                decision = Kept(*entry[2:], False)
                self._insert(_DECISIONS, [entry], "OR IGNORE")
            elif not (decision := self._on_disk([request_id]).get(request_id)):
                return None
            latest = self._execute(
                "SELECT destination, load_tonnes FROM tips WHERE request_id = ? ORDER BY id DESC LIMIT 1",
                [request_id],
            ).fetchall()
            earlier = latest[0][0] if latest else None
            if latest != [(destination, tonnes)]:
                row = (request_id, time.time(), destination, tonnes)
                self._insert("tips (request_id, at, destination, load_tonnes)", [row])
        except _FAULTS as error:
            self._fail(error)
            return Tip(decision, earlier, False)
        return Tip(decision, earlier, True)

    def tidy(self) -> None:
        """Catch up after a failure, and drop what is past its retention."""
        try:
            if self._connection and not (self._path.exists() and self._path.stat().st_ino == self._inode):
                self._fail(OSError("its file was moved or deleted, so a new one is begun"))
                # SQLite would leave the latest answers out of a file that has moved.
                with contextlib.suppress(sqlite3.Error):
                    self._execute("PRAGMA wal_checkpoint(TRUNCATE)")
                self.close()
            self._write_policies()
            if self.failing:  # a write that changes nothing, to try the disk
                self._execute("INSERT OR REPLACE INTO policies SELECT * FROM policies LIMIT 1")
            for part in _parts(list(self.backlog.values())):
                self._insert(_DECISIONS, part, "OR IGNORE")
                for entry in part:
                    self._forget(entry[0])
            # Only now: on a nearly full disk small writes pass while large ones fail, and the log would flap.
            if self.failing:
                event("ledger_recovered", f"The ledger {self._path} is being written again.")
            self.failing = False
            self._prune()
        except _FAULTS as error:
            self._fail(error)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _record(self, entries: Sequence[Entry]) -> Sequence[Kept | bool]:
        if not (self.failing or self.backlog):
            # Nearly every request_id is new, so let the unique index do the looking.
            try:
                self._write_policies()
                self._insert(_DECISIONS, entries)
                return [True] * len(entries)
            except sqlite3.IntegrityError:
                pass
            except _FAULTS as error:
                self._fail(error)
        return self._record_with_repeats(entries)

    def _record_with_repeats(self, entries: Sequence[Entry]) -> list[Kept | bool]:
        known = self.find([entry[0] for entry in entries])
        first: dict[str, Entry] = {}
        for entry in entries:
            if entry[0] not in known or not known[entry[0]].recorded:
                first.setdefault(entry[0], self.backlog.get(entry[0], entry))
        try:
            if first:
                self._write_policies()
                self._insert(_DECISIONS, list(first.values()))
            written = True
        except sqlite3.IntegrityError:
            written = False  # another process took one of the ids just now; `tidy` writes the others
        except _FAULTS as error:
            self._fail(error)
            written = False
        outcomes: list[Kept | bool] = []
        for entry in entries:
            original = first.get(entry[0])
            if original is None:
                outcomes.append(known[entry[0]])
            else:
                outcomes.append(written if original is entry else Kept(*original[2:], written))
        if not written:
            self._put_off(first)
        return outcomes

    def _put_off(self, entries: dict[str, Entry]) -> None:
        for request_id, entry in entries.items():
            if request_id not in self.backlog:
                self.backlog[request_id] = entry
                self._backlog_bytes += _size(entry)
        while self._backlog_bytes > MAX_BACKLOG_BYTES:
            for oldest in list(islice(self.backlog, _FORGOTTEN)):
                self._forget(oldest)
                self.lost += 1

    def _forget(self, request_id: str) -> None:
        self._backlog_bytes -= _size(self.backlog.pop(request_id))

    def _on_disk(self, request_ids: list[str]) -> dict[str, Kept]:
        found: dict[str, Kept] = {}
        for part in _parts(request_ids):
            marks = ",".join("?" * len(part))
            query = f"SELECT request_id, question, answer FROM decisions WHERE request_id IN ({marks})"
            found |= {row[0]: Kept(row[1], row[2], True) for row in self._execute(query, part)}
        return found

    def _write_policies(self) -> None:
        if self._connection is None:
            self._connection = open_for_writing(self._path)
            self._inode, self._unwritten = self._path.stat().st_ino, set(self._policies)
        if self._unwritten:
            self._insert("policies", [(one, self._policies[one]) for one in self._unwritten], "OR REPLACE")
            self._unwritten.clear()

    def _prune(self) -> None:
        if self._retention == math.inf or time.monotonic() < self._prune_after:
            return
        dropped = 0
        for table in ("decisions", "exchanges"):
            oldest = f"SELECT id FROM {table} ORDER BY id LIMIT {_PRUNED}"
            query = f"DELETE FROM {table} WHERE id IN ({oldest}) AND at < ?"
            dropped += self._execute(query, [time.time() - self._retention]).rowcount
        if dropped < _PRUNED:
            self._prune_after = time.monotonic() + min(self._retention, _PRUNE_SECONDS)

    def _insert(self, table: str, rows: Sequence[tuple[Any, ...]], conflict: str = "") -> None:
        """One statement: one commit, and one spell without the interpreter's lock rather than one a row."""
        marks = ",".join([f"({','.join('?' * len(rows[0]))})"] * len(rows))
        self._execute(f"INSERT {conflict} INTO {table} VALUES {marks}", list(chain.from_iterable(rows)))

    def _execute(self, query: str, parameters: Sequence[Any] = ()) -> sqlite3.Cursor:
        if self._connection is None:
            self._write_policies()
        assert self._connection is not None
        return self._connection.execute(query, parameters)

    def _fail(self, error: Exception) -> None:
        self.failures += 1
        if not self.failing:
            message = f"Cannot write the ledger {self._path}: {error}. Answers go on, with recorded false."
            event("ledger_failed", message, logging.ERROR)
        self.failing = True


def _parts(rows: list[Any]) -> Iterator[list[Any]]:
    return (rows[start : start + _ROWS] for start in range(0, len(rows), _ROWS))


def _size(entry: Entry) -> int:
    return len(entry[2]) + len(entry[3])
