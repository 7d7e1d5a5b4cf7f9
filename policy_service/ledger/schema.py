"""The ledger's tables in SQLite, and their version. `postgres_schema` has the same for PostgreSQL.

Questions and answers are kept as the proto's own messages, so a new field needs no new schema. The other columns
are what queries need. `at` is when the service heard of a thing, in Unix seconds, and `happened` is in microseconds.
"""

import sqlite3
from pathlib import Path

from policy_service.ledger.migration import copy_schema_1, set_schema_1_aside
from supply_chain.errors import InputError

SCHEMA = 2
_APPLICATION = 0x4F524554  # "ORET"
# The inventory notes how far it has read by these ids, so AUTOINCREMENT keeps pruning from freeing them.
_TABLES = (
    """TABLE decisions (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        request_id TEXT NOT NULL UNIQUE,
        at REAL NOT NULL,
        question BLOB NOT NULL,  -- AssignRequest
        answer BLOB NOT NULL,    -- AssignResponse
        told TEXT NOT NULL,      -- see decisions.table.Told
        happened INTEGER NOT NULL,
        block_id TEXT,
        supersedes TEXT,
        load BLOB NOT NULL,      -- see decisions.decision.Load
        found BLOB               -- AssignRequest: what was looked up
    )""",
    "INDEX decisions_by_time ON decisions (happened)",
    "INDEX decisions_by_block ON decisions (block_id, happened) WHERE block_id IS NOT NULL",
    "INDEX decisions_by_superseded ON decisions (supersedes) WHERE supersedes IS NOT NULL",
    """TABLE tips (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        request_id TEXT NOT NULL,
        at REAL NOT NULL,
        destination TEXT NOT NULL,
        load_tonnes REAL,
        happened INTEGER NOT NULL
    )""",
    "INDEX tips_by_request ON tips (request_id)",
    """TRIGGER tips_expire AFTER DELETE ON decisions
    BEGIN DELETE FROM tips WHERE request_id = old.request_id; END""",
    """TABLE refused_links (  -- a refused question still says which truck it was about
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        request_id TEXT NOT NULL,
        at REAL NOT NULL,
        supersedes TEXT NOT NULL,
        UNIQUE (request_id, supersedes)
    )""",
    "INDEX refused_links_by_superseded ON refused_links (supersedes)",
    """TABLE IF NOT EXISTS exchanges (
        id INTEGER PRIMARY KEY,
        at REAL NOT NULL,
        kind TEXT NOT NULL,  -- plan: PlanReclaimRequest and its response. refusal: AssignRequest and Error
        policy_version TEXT NOT NULL,
        question BLOB NOT NULL,
        answer BLOB NOT NULL
    )""",
    """TABLE IF NOT EXISTS policies (
        version TEXT PRIMARY KEY,
        names TEXT NOT NULL  -- JSON: the model's mines, grades and amounts
    )""",
    """TABLE marks (  -- the events: all that bears on the inventory, but for loads. They are never pruned
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        happened INTEGER NOT NULL,
        heard INTEGER NOT NULL,
        kind TEXT NOT NULL,    -- see inventory.events
        effect TEXT NOT NULL,  -- JSON
        voids INTEGER,         -- the event that this one corrects
        request_id TEXT UNIQUE,
        question BLOB,         -- ReportMoveRequest or ReportSurveyRequest
        answer BLOB            -- its response
    )""",
    "INDEX marks_by_kind ON marks (kind)",
    "INDEX marks_by_voided ON marks (voids) WHERE voids IS NOT NULL",
    """TABLE spans (  -- the loads from one event to the next, added up. See inventory.timeline
        happened INTEGER NOT NULL,
        heard INTEGER NOT NULL,
        mark INTEGER,
        loads TEXT NOT NULL,  -- JSON
        balance TEXT,         -- JSON, now and then
        PRIMARY KEY (happened, heard)
    )""",
    "TABLE book (state TEXT NOT NULL)  -- JSON, in one row: which rows the spans hold. See inventory.book",
)


def bring_up_to_date(connection: sqlite3.Connection, path: Path) -> None:
    """All or nothing, so a failure leaves the file as it was."""
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        if (schema := schema_of(connection, path)) == SCHEMA:  # another process has just done it
            return
        if schema == 1:
            set_schema_1_aside(connection)
        for table in _TABLES:
            connection.execute(f"CREATE {table}")
        if schema == 1:
            copy_schema_1(connection)
        connection.execute(f"PRAGMA application_id = {_APPLICATION}")
        connection.execute(f"PRAGMA user_version = {SCHEMA}")


def schema_of(connection: sqlite3.Connection, path: Path) -> int:
    """0 for a new file."""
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
    return int(schema) if tables else 0
