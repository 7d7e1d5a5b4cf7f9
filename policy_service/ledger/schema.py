"""The ledger's file: its tables, and how it is opened.

Questions and answers are kept as the proto's own messages, so a new field needs no new schema.
Times are Unix seconds.
"""

import os
import sqlite3
from pathlib import Path

from supply_chain.errors import InputError

SCHEMA = 1
_APPLICATION = 0x4F524554  # "ORET"
_TABLES = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS decisions (
    id INTEGER PRIMARY KEY,
    request_id TEXT NOT NULL UNIQUE,
    at REAL NOT NULL,
    question BLOB NOT NULL,  -- AssignRequest
    answer BLOB NOT NULL     -- AssignResponse
);
CREATE TABLE IF NOT EXISTS tips (
    id INTEGER PRIMARY KEY,  -- a decision's latest tip stands
    request_id TEXT NOT NULL,
    at REAL NOT NULL,
    destination TEXT NOT NULL,
    load_tonnes REAL
);
CREATE INDEX IF NOT EXISTS tips_by_request ON tips (request_id);
CREATE TRIGGER IF NOT EXISTS tips_expire AFTER DELETE ON decisions
BEGIN DELETE FROM tips WHERE request_id = old.request_id; END;
CREATE TABLE IF NOT EXISTS exchanges (
    id INTEGER PRIMARY KEY,
    at REAL NOT NULL,
    kind TEXT NOT NULL,  -- plan: PlanReclaimRequest and its response. refusal: AssignRequest and Error
    policy_version TEXT NOT NULL,
    question BLOB NOT NULL,
    answer BLOB NOT NULL
);
CREATE TABLE IF NOT EXISTS policies (
    version TEXT PRIMARY KEY,
    names TEXT NOT NULL  -- JSON: the model's mines, grades and amounts
);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {SCHEMA};
COMMIT;
"""
_BUSY_SECONDS = 0.25  # to wait for another process's lock: short, since answers wait behind it
_JOURNAL_BYTES = 16 * 2**20  # what the write-ahead log is cut back to after a burst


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
        is_new = _is_new(connection, path)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # macOS's plain fsync stops at the drive's cache
        connection.execute(f"PRAGMA journal_size_limit = {_JOURNAL_BYTES}")
        if is_new:
            connection.executescript(_TABLES)
    except BaseException:
        connection.close()
        raise
    return connection


def open_for_reading(path: Path) -> sqlite3.Connection:
    """It holds up no writer. Raises InputError or sqlite3.Error."""
    # A reader makes SQLite's side files. A backup in a read-only folder has none, and no writer either.
    file = path.resolve()
    at_rest = not (os.access(file.parent, os.W_OK) or Path(f"{file}-wal").exists())
    uri = f"{file.as_uri()}?mode=ro&immutable={at_rest:d}"
    connection = sqlite3.connect(uri, uri=True, isolation_level=None)
    try:
        if _is_new(connection, path):
            raise InputError(f"{path} is empty, and no ledger. Give the file that serve --ledger names.")
    except BaseException:
        connection.close()
        raise
    return connection


def _is_new(connection: sqlite3.Connection, path: Path) -> bool:
    application, schema, tables = connection.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application != _APPLICATION:
        raise InputError(f"{path} is another program's database, and no ledger. Give another file.")
    if schema > SCHEMA:
        raise InputError(
            f"{path} has the newer schema {schema}, and this release reads {SCHEMA}. Upgrade oreroute."
        )
    return not tables
