"""From schema 1 to schema 2, whose rows also say when each load happened, what it held and what it replaced."""

import json
import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from policy_service.decisions.decision import UNKNOWN_CLUSTER
from policy_service.decisions.inputs import numbers_of
from policy_service.decisions.table import Told
from policy_service.logs import log_event
from policy_service.moments import SECOND
from policy_service.v1.policy_pb2 import AssignRequest, AssignResponse, Error
from supply_chain.expressions.tree import fold_case
from supply_chain.model.model import EMPTY_TONNES


def set_schema_1_aside(connection: sqlite3.Connection) -> None:
    log_event(
        "ledger_migrating",
        "The ledger is of schema 1, and is being migrated. A large one takes some minutes.",
    )
    connection.execute("DROP TRIGGER tips_expire")
    connection.execute("DROP INDEX tips_by_request")
    for table in ("decisions", "tips"):
        connection.execute(f"ALTER TABLE {table} RENAME TO old_{table}")


def copy_schema_1(connection: sqlite3.Connection) -> None:
    """Into the new tables, once they are made."""
    names = {version: json.loads(text) for version, text in connection.execute("SELECT * FROM policies")}
    old = connection.execute("SELECT id, request_id, at, question, answer FROM old_decisions ORDER BY id")
    connection.executemany(
        "INSERT INTO decisions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL)", _decisions(old, names)
    )
    connection.execute(f"INSERT INTO tips SELECT *, CAST(at * {SECOND} AS INTEGER) FROM old_tips")
    for at, question, answer in connection.execute(
        "SELECT at, question, answer FROM exchanges WHERE kind = 'refusal'"
    ):
        asked = AssignRequest.FromString(question)
        if asked.request_id and asked.supersedes and Error.FromString(answer).status != "ALREADY_EXISTS":
            row = (asked.request_id, at, asked.supersedes)
            connection.execute("INSERT OR IGNORE INTO refused_links VALUES (NULL, ?, ?, ?)", row)
    for table in ("decisions", "tips"):
        connection.execute(f"DROP TABLE old_{table}")


def _decisions(old: Iterable[Any], names: dict[str, dict[str, list[str]]]) -> Iterator[tuple[Any, ...]]:
    """The old policies are not at hand, so a grade that a load lacked is the latest that its material had."""
    latest: dict[str, dict[str, float]] = defaultdict(dict)
    for row in old:
        asked, told = AssignRequest.FromString(row[3]), AssignResponse.FromString(row[4])
        own = names.get(told.policy_version, {"grades": [], "amounts": []})
        grades, amounts = ([fold_case(name) for name in own[kind]] for kind in ("grades", "amounts"))
        numbers, known = numbers_of(asked), latest[told.material]
        whole = numbers.get("tonnes", 0.0)
        known |= {name: numbers[name] for name in grades if name in numbers}
        known |= {
            name: numbers[name] / whole for name in amounts if whole >= EMPTY_TONNES and name in numbers
        }
        per_tonne = [known.get(name, 0.0) for name in grades + amounts]
        load_tonnes = asked.load_tonnes if asked.HasField("load_tonnes") else math.nan
        load = np.array([load_tonnes, whole, UNKNOWN_CLUSTER, *per_tonne], "<f8").tobytes()  # see Load
        text = Told(told.policy_version, told.period, told.destination).to_text()
        yield (*row, text, int(row[2] * SECOND), asked.block_id or None, asked.supersedes or None, load)
