"""What the ledger asks of SQLite and of PostgreSQL alike. Queries are in the SQL that both speak, with `?` marks."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import chain
from typing import Any, NamedTuple, Protocol, TypeVar

from supply_chain.errors import InputError

Item = TypeVar("Item")

_IN_ONE_STATEMENT = 1_000  # rows or ids, which keeps a statement within both databases' counts of parameters


class DatabaseFault(Exception):
    """PostgreSQL failed, or is out of reach. Its message holds no password."""


class Duplicate(DatabaseFault):
    """A key is taken."""


class TurnLost(Exception):
    """The connection broke within a turn. It is none of FAULTS, so it ends the turn, whose work is then done again."""


FAULTS = (sqlite3.Error, DatabaseFault, InputError, OSError)
DUPLICATES = (sqlite3.IntegrityError, Duplicate)


class Dialect(NamedTuple):
    """The few things that the two spell differently. Each `{}` is a column, for `Tables.rows`."""

    ends: str  # a source with the `name` of each table that counts its rows, and its last id as `seq`
    hex: str  # of bytes, and empty for NULL
    exact: str  # a number with all its digits, perhaps as text
    listed: str  # a group's texts, in a subquery
    as_list: str  # and that, outside it
    joined_hex: str  # a group's bytes


class Cursor(Protocol):
    @property
    def rowcount(self) -> int: ...

    def fetchall(self) -> list[Any]: ...


class Tables(Protocol):
    """Any call may raise one of FAULTS."""

    @property
    def dialect(self) -> Dialect: ...

    def execute(self, query: str, parameters: Sequence[Any] = ()) -> Cursor:
        """Outside a transaction, what it writes is on disk when it returns."""

    def rows(self, columns: str, source: str, parameters: Sequence[Any] = ()) -> list[Sequence[Any]]:
        """In no order, and by the fastest way to read many. The columns may not be bytes."""

    def transaction(self) -> AbstractContextManager[object]:
        """All that is written within it, or nothing."""

    def snapshot(self) -> AbstractContextManager[object]:
        """Reads within it see no other process's writes."""


class Connection(Tables, Protocol):
    def pages(self, query: str, parameters: Sequence[Any], size: int) -> Iterator[list[Any]]:
        """A long result, so many rows at a time. Only within a snapshot."""

    def close(self) -> None: ...


def portions(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    """Each few enough for one statement."""
    return (items[start : start + _IN_ONE_STATEMENT] for start in range(0, len(items), _IN_ONE_STATEMENT))


def marks_for(items: Sequence[Any]) -> str:
    return f"({','.join('?' * len(items))})"


def insert(tables: Tables, into: str, rows: Sequence[Sequence[Any]], on_conflict: str = "") -> None:
    """One statement for each part: one commit, and one spell without the interpreter's lock rather than one a row."""
    for part in portions(rows):
        values = ",".join([marks_for(part[0])] * len(part))
        tables.execute(f"INSERT INTO {into} VALUES {values} {on_conflict}", list(chain.from_iterable(part)))
