"""The ledger's one writing connection. One thread at a time uses it, and its calls wait for the disk."""

import contextlib
import logging
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from policy_service.ledger.schema import open_for_writing, transaction
from policy_service.logs import event
from policy_service.moments import SECOND, Moment
from supply_chain.errors import InputError
from supply_chain.files.atomic import check_writable

Entry = tuple[Any, ...]  # the stored fields of a Decision, which begin: request_id, at, question, answer
Exchange = tuple[float, str, str, bytes, bytes]  # time, kind, policy version, question, answer

MAX_BACKLOG_BYTES = 8 * 2**20  # of decisions held in memory while the disk refuses them
_FORGOTTEN = 100  # of the oldest at one go, when the backlog is full
_ROWS = 1_000  # in one statement
_DECISIONS = "decisions (request_id, at, question, answer, told, happened, block_id, supersedes, load, found)"
_EXCHANGES = "exchanges (at, kind, policy_version, question, answer)"
_PASSING = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY)
FAULTS = (sqlite3.Error, InputError, OSError)


class Kept(NamedTuple):
    """A request_id's first question and answer."""

    question: bytes
    answer: bytes
    recorded: bool


class SqliteLedger:
    """A fault of the disk raises only where that is said. Decisions then wait in a bounded backlog, in memory."""

    def __init__(self, path: Path) -> None:
        self.failing = self.is_closed = False
        self.failures = self.lost = 0
        self.backlog: dict[str, Entry] = {}
        self._backlog_bytes = 0
        self.path = path
        self.openings = 0  # how often a file has been opened: more than once, if one was moved away
        self._connection: sqlite3.Connection | None = None
        self._inode = 0
        self._policies: dict[str, str] = {}
        self._written: dict[str, str] = {}  # of those
        check_writable(path)
        try:
            self._write_policies()
            self.execute("DELETE FROM policies WHERE version = ''")  # a read-only file opens without a word
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF not in _PASSING:
                raise InputError(
                    f"Cannot use {path} as the ledger: {error}. Restore a backup, or give another file."
                ) from None
            self.fail(error)

    @property
    def is_behind(self) -> bool:
        """Whether writes fail, or decisions still wait in memory."""
        return self.failing or bool(self.backlog)

    def note_policy(self, version: str, names: str) -> None:
        """Any thread may call it."""
        self._policies = self._policies | {version: names}

    def record(self, entries: list[Entry]) -> list[Kept | bool]:
        """For each entry, what its request_id already holds, or else whether it is now on disk."""
        outcomes: list[Kept | bool] = []
        for part in _parts(entries):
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
            for part in _parts(exchanges):
                self._insert(_EXCHANGES, part)
        except FAULTS as error:
            self.fail(error)
            return False
        return True

    def add_refused_links(self, links: list[tuple[str, float, str]]) -> None:
        """Each is a refused question's request_id, its time, and what it supersedes."""
        try:
            for part in _parts(links):
                self._insert("refused_links (request_id, at, supersedes)", part, "OR IGNORE")
        except FAULTS as error:
            self.fail(error)

    def add_tip(self, request_id: str, moment: Moment, destination: str, tonnes: float | None) -> None:
        """Raises one of FAULTS."""
        if entry := self.backlog.get(request_id):
            self._insert(_DECISIONS, [entry], "OR IGNORE")
        row = (request_id, moment.heard / SECOND, destination, tonnes, moment.happened)
        self._insert("tips (request_id, at, destination, load_tonnes, happened)", [row])

    def transaction(self) -> contextlib.AbstractContextManager[None]:
        """Raises one of FAULTS."""
        self._write_policies()
        assert self._connection is not None
        return transaction(self._connection)

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads within it see no other process's writes. Raises one of FAULTS."""
        self.execute("BEGIN")
        try:
            yield
        finally:
            self.execute("ROLLBACK")

    def tidy(self) -> None:
        """Catch up after a failure."""
        try:
            if self._connection and not (self.path.exists() and self.path.stat().st_ino == self._inode):
                self.fail(OSError("its file was moved or deleted, so a new one is begun"))
                # SQLite would leave the latest answers out of a file that has moved.
                with contextlib.suppress(sqlite3.Error):
                    self.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                self._disconnect()
            self._write_policies()
            if self.failing:  # a write that changes nothing, to try the disk
                self.execute("INSERT OR REPLACE INTO policies SELECT * FROM policies LIMIT 1")
            for part in _parts(list(self.backlog.values())):
                self._insert(_DECISIONS, part, "OR IGNORE")
                for entry in part:
                    self._forget(entry[0])
            # Only now: on a nearly full disk small writes pass while large ones fail, and the log would flap.
            if self.failing:
                event("ledger_recovered", f"The ledger {self.path} is being written again.")
            self.failing = False
        except FAULTS as error:
            self.fail(error)

    def close(self) -> None:
        self.is_closed = True
        self._disconnect()

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _record(self, entries: Sequence[Entry]) -> Sequence[Kept | bool]:
        if not self.is_behind:
            # Nearly every request_id is new, so let the unique index do the looking.
            try:
                self._write_policies()
                self._insert(_DECISIONS, entries)
                return [True] * len(entries)
            except sqlite3.IntegrityError:
                pass
            except FAULTS as error:
                self.fail(error)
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
        except FAULTS as error:
            self.fail(error)
            written = False
        outcomes: list[Kept | bool] = []
        for entry in entries:
            original = first.get(entry[0])
            if original is None:
                outcomes.append(known[entry[0]])
            else:
                outcomes.append(written if original is entry else _kept(original, written))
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
            found |= {row[0]: Kept(row[1], row[2], True) for row in self.execute(query, part)}
        return found

    def _write_policies(self) -> None:
        if self._connection is None:
            self._connection = open_for_writing(self.path)
            self._inode, self._written = self.path.stat().st_ino, {}
            self.openings += 1
        if (policies := self._policies) is not self._written:
            if rows := list(policies.items() - self._written.items()):
                self._insert("policies", rows, "OR REPLACE")
            self._written = policies

    def _insert(self, table: str, rows: Sequence[tuple[Any, ...]], conflict: str = "") -> None:
        """One statement: one commit, and one spell without the interpreter's lock rather than one a row."""
        marks = ",".join([f"({','.join('?' * len(rows[0]))})"] * len(rows))
        self.execute(f"INSERT {conflict} INTO {table} VALUES {marks}", list(chain.from_iterable(rows)))

    def execute(self, query: str, parameters: Sequence[Any] = ()) -> sqlite3.Cursor:
        """Raises one of FAULTS."""
        if self._connection is None:
            self._write_policies()
        assert self._connection is not None
        return self._connection.execute(query, parameters)

    def fail(self, error: Exception) -> None:
        self.failures += 1
        if not self.failing:
            message = f"Cannot write the ledger {self.path}: {error}. Answers go on, with recorded false."
            event("ledger_failed", message, logging.ERROR)
        self.failing = True


def _parts(rows: list[Any]) -> Iterator[list[Any]]:
    return (rows[start : start + _ROWS] for start in range(0, len(rows), _ROWS))


def _size(entry: Entry) -> int:
    return len(entry[2]) + len(entry[3])


def _kept(entry: Entry, recorded: bool) -> Kept:
    return Kept(entry[2], entry[3], recorded)
