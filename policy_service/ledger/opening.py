"""Open a ledger in whichever store its address names. psycopg is loaded only for PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.connection import Connection, DatabaseFault
from policy_service.ledger.database import Database
from policy_service.ledger.sqlite import SqliteLedger, reading_file
from supply_chain.errors import InputError


def open_database(address: LedgerAddress) -> Database:
    """For the service. Raises InputError."""
    if address.file:
        return SqliteLedger(address.file)
    need_psycopg()
    from policy_service.ledger.postgres import PostgresLedger

    return PostgresLedger(address)


@contextmanager
def reading(ledger: LedgerAddress | Path | str) -> Iterator[Connection]:
    """One snapshot, which holds up no writer and changes nothing. Any fault within it is raised as InputError."""
    address = LedgerAddress.of(ledger)
    try:
        if address.file:
            with reading_file(address.file) as file:
                yield file
        else:
            need_psycopg()
            from policy_service.ledger.postgres import reading_database

            with reading_database(address) as database:
                yield database
    except sqlite3.Error as error:
        is_barred = getattr(error, "sqlite_errorcode", 0) & 0xFF in (
            sqlite3.SQLITE_CANTOPEN,
            sqlite3.SQLITE_READONLY,
        )
        cure = (
            "Let this user read it, and its -wal and -shm files"
            if is_barred
            else "Check it, or restore a backup"
        )
        raise InputError(f"Cannot read {address} as a ledger: {error}. {cure}.") from None
    except DatabaseFault as error:
        raise InputError(
            f"Cannot read the ledger {address}: {error}. Check that the server is up, and the URL and the password."
        ) from None


def need_psycopg() -> None:
    try:
        import psycopg  # noqa: F401
    except ImportError:
        raise InputError(
            "A ledger in PostgreSQL needs psycopg 3. Install oreroute with its extra, as with "
            "pip install '.[postgres]' in its folder."
        ) from None
