"""The ledger as a SQLite file: how it is opened, to write or to read."""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any

from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.connection import Dialect
from policy_service.ledger.database import Database
from policy_service.ledger.schema import SCHEMA, bring_up_to_date, schema_of
from supply_chain.errors import InputError
from supply_chain.files.atomic import check_writable

_BUSY_SECONDS = 0.25  # to wait for another process's lock: short, since answers wait behind it
_JOURNAL_BYTES = 16 * 2**20  # what the write-ahead log is cut back to after a burst
_PASSING = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY)
_DIALECT = Dialect(
    ends="sqlite_sequence",
    hex="hex({})",
    exact="nullif(quote({}), 'NULL')",  # JSON would keep only 15 digits
    listed="json_group_array({})",
    as_list="json({})",
    joined_hex="group_concat(hex({}), '')",
)


class SqliteConnection:
    dialect = _DIALECT

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def execute(self, query: str, parameters: Sequence[Any] = ()) -> sqlite3.Cursor:
        return self._connection.execute(query, parameters)

    def rows(self, columns: str, source: str, parameters: Sequence[Any] = ()) -> list[Sequence[Any]]:
        """They come as one text, since each row fetched waits anew for the interpreter's lock."""
        query = f"SELECT json_group_array(json_array({columns})) FROM {source}"
        return list(json.loads(self.execute(query, parameters).fetchall()[0][0]))

    def pages(self, query: str, parameters: Sequence[Any], size: int) -> Iterator[list[Any]]:
        cursor = self.execute(query, parameters)
        while page := cursor.fetchmany(size):
            yield page

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.execute("BEGIN IMMEDIATE")
        with self._connection:
            yield

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        if self._connection.in_transaction:
            yield
            return
        self.execute("BEGIN")
        try:
            yield
        finally:
            self._connection.rollback()

    def close(self) -> None:
        self._connection.close()


class SqliteLedger(Database):
    dialect = _DIALECT
    patience = 2.0  # hundreds of times what a sound disk takes, and a truck hardly slows down

    def __init__(self, path: Path) -> None:
        """Raises InputError if it can never be written. A fault that may pass only leaves it failing."""
        super().__init__(LedgerAddress(path))
        self.path, self._inode = path, 0
        check_writable(path)
        _check_side_files(path)
        try:
            self.execute("DELETE FROM policies WHERE version = ''")  # a read-only file opens without a word
        except sqlite3.Error as error:
            code = error.sqlite_errorcode & 0xFF
            if code not in _PASSING:
                is_damaged = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
                cure = "Restore a backup" if is_damaged else "Let this user write it and its folder"
                raise InputError(
                    f"Cannot use {path} as the ledger: {error}. {cure}, or give another file."
                ) from None
            self.fail(error)

    def tidy(self) -> None:
        if self._connection and not self._is_in_place():
            self.fail(OSError("its file was moved or deleted, so a new one is begun"))
            # SQLite would leave the latest answers out of a file that has moved.
            with contextlib.suppress(sqlite3.Error):
                self.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self._disconnect()
        super().tidy()

    def _connect(self) -> SqliteConnection:
        connection = open_for_writing(self.path)
        self._inode = self.path.stat().st_ino
        return SqliteConnection(connection)

    def _is_in_place(self) -> bool:
        try:
            return self.path.stat().st_ino == self._inode
        except FileNotFoundError:
            return False


def open_for_writing(path: Path) -> sqlite3.Connection:
    """Each statement is its own transaction, on disk when it returns. Raises InputError or sqlite3.Error."""
    connection = sqlite3.connect(
        path.absolute(),
        timeout=_BUSY_SECONDS,
        isolation_level=None,
        check_same_thread=False,
        cached_statements=64,
    )
    try:
        schema = schema_of(connection, path)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # macOS's plain fsync stops at the drive's cache
        connection.execute(f"PRAGMA journal_size_limit = {_JOURNAL_BYTES}")
        if schema < SCHEMA:
            bring_up_to_date(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


@contextmanager
def reading_file(path: Path) -> Iterator[SqliteConnection]:
    """One snapshot, which holds up no writer and changes no file. Raises one of FAULTS."""
    if not path.is_file():
        raise InputError(f"There is no ledger at {path}. Give the file that serve --ledger names.")
    # SQLite's reader would make side files that are its user's, and leave them in the service's way. Without them
    # there is no writer, so it is told that nothing changes, and that is checked afterwards.
    file = path.resolve()
    is_at_rest, before = not Path(f"{file}-wal").exists(), _last_change(file)
    uri = f"{file_uri(file)}?mode=ro&immutable={is_at_rest:d}"
    with closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as connection:
        connection.execute("BEGIN")
        schema = schema_of(connection, path)
        if not schema:
            raise InputError(f"{path} is empty, and no ledger. Give the file that serve --ledger names.")
        if schema == SCHEMA:
            yield SqliteConnection(connection)
        else:
            with closing(sqlite3.connect("", isolation_level=None)) as copy:  # a temporary file
                connection.backup(copy)
                bring_up_to_date(copy, path)
                yield SqliteConnection(copy)
    if is_at_rest and _last_change(file) != before:
        raise InputError(f"A service began to write {path} while it was being read. Run this again.")


def file_uri(file: PurePath) -> str:
    """SQLite takes no host, so the server of a Windows share goes in the path."""
    uri = file.as_uri()
    return uri if uri.startswith("file:///") else f"file:////{uri.removeprefix('file://')}"


def _last_change(file: Path) -> tuple[int, int]:
    status = file.stat()
    return status.st_mtime_ns, status.st_size


def _check_side_files(path: Path) -> None:
    """Another user's reader leaves them, if it is an earlier release or another program."""
    log, index = (Path(f"{path.resolve()}-{ending}") for ending in ("wal", "shm"))
    if foreign := [str(one) for one in (log, index) if one.exists() and not os.access(one, os.W_OK)]:
        is_empty = not log.exists() or log.stat().st_size == 0
        other_cure = (
            ", or delete them once nothing has the ledger open: they hold no answer"
            if is_empty
            else ". Do not delete them, since they may hold answers"
        )
        raise InputError(
            f"This user may not write {' or '.join(foreign)}, which another user left by opening the ledger. "
            f"The ledger itself is sound. Give them to this user, as with chown{other_cure}."
        )
