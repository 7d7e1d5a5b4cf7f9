"""The ledger as tables for reconciliation. It reads one snapshot, and may run beside the service."""

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from policy_service.ledger.schema import open_for_reading
from policy_service.v1.policy_pb2 import AssignRequest, AssignResponse
from supply_chain.errors import InputError
from supply_chain.expressions.tree import fold_case

_COLUMNS: dict[str, Any] = {
    "request_id": pl.String,
    "time": pl.Float64,
    "mine": pl.String,
    "block_id": pl.String,
    "period": pl.Int32,
    "material": pl.String,
    "cluster": pl.Int32,
    "destination": pl.String,
    "alternatives": pl.String,
    "closed": pl.String,
    "distance": pl.Float64,
    "unusual": pl.Boolean,
    "policy_version": pl.String,
    "load_tonnes": pl.Float64,
    "supersedes": pl.String,
    "tipped": pl.String,
    "tipped_tonnes": pl.Float64,
    "tipped_time": pl.Float64,
    "other_values": pl.String,
    "labels": pl.String,
}
_DERIVED = ("superseded_by", "mistipped")
_QUERY = """
SELECT d.request_id, d.at, d.question, d.answer, t.destination, t.load_tonnes, t.at
FROM decisions d LEFT JOIN tips t ON t.id = (SELECT max(id) FROM tips WHERE request_id = d.request_id)
WHERE d.at >= ? AND d.at < ? ORDER BY d.id
"""
_FETCHED_ROWS = 20_000  # at one go, which bounds the Python objects alive at once


@dataclass(frozen=True)
class Export:
    decisions: pl.DataFrame  # one row each, in the order of answering
    grades: dict[str, str]  # each grade's column, by its name

    def summary(self) -> pl.DataFrame:
        """By period and destination: the loads told to go there, beside those reported as tipped there.

        A superseded answer was not told in the end, but a tip reported against it still happened.
        """
        told_tonnes = pl.coalesce("load_tonnes", "tonnes")
        standing = pl.col("superseded_by").is_null()
        told = self._side("told", self.decisions.filter(standing), pl.col("destination"), told_tonnes)
        reported = self.decisions.filter(pl.col("tipped").is_not_null())
        reported = reported.filter(
            standing | ~pl.col("superseded_by").is_in(reported["request_id"].implode())
        )
        tipped = self._side("tipped", reported, pl.col("tipped"), pl.coalesce("tipped_tonnes", told_tonnes))
        counts = [f"{side}_{what}" for side in ("told", "tipped") for what in ("loads", "tonnes")]
        both = told.join(tipped, on=["period", "destination"], how="full", coalesce=True)
        return both.with_columns(pl.col(counts).fill_null(0)).sort("period", "destination")

    def _side(self, side: str, rows: pl.DataFrame, destination: pl.Expr, tonnes: pl.Expr) -> pl.DataFrame:
        blends = [
            ((pl.col(column) * tonnes).sum() / tonnes.filter(pl.col(column).is_not_null()).sum())
            .fill_nan(None)
            .alias(f"{side}_{'value_' if grade == 'loads' else ''}{grade}")
            for grade, column in self.grades.items()
        ]
        return rows.group_by("period", destination.alias("destination")).agg(
            pl.len().alias(f"{side}_loads"), tonnes.sum().alias(f"{side}_tonnes"), *blends
        )


def export_ledger(path: Path, since: float = 0.0, until: float = float("inf")) -> Export:
    """The decisions made from `since` to before `until`, in Unix time. Raises InputError."""
    if not path.is_file():
        raise InputError(f"There is no ledger at {path}. Give the file that serve --ledger names.")
    try:
        with closing(open_for_reading(path)) as connection:
            connection.execute("BEGIN")
            rows = _Rows(
                {one: json.loads(names) for one, names in connection.execute("SELECT * FROM policies")}
            )
            cursor, parts = connection.execute(_QUERY, [since, until]), [rows.frame([])]
            while fetched := cursor.fetchmany(_FETCHED_ROWS):
                parts.append(rows.frame(fetched))
    except sqlite3.Error as error:
        raise InputError(f"Cannot read {path} as a ledger: {error}. Check it, or restore a backup.") from None
    return Export(_completed(pl.concat(parts)), rows.grades)


class _Rows:
    """The quantities of every policy that was served get a column each. Other values share one, as JSON."""

    def __init__(self, policies: dict[str, dict[str, list[str]]]) -> None:
        self._mines = {
            version: {fold_case(mine): mine for mine in names["mines"]} | {"": names["mines"][0]}
            for version, names in policies.items()
        }
        self._quantities = {"tonnes": "tonnes"}
        self.grades: dict[str, str] = {}
        for names in policies.values():
            for name in names["grades"] + names["amounts"]:
                column = f"value_{name}" if name in _COLUMNS or name in _DERIVED else name
                if fold_case(name) not in self._quantities and name in names["grades"]:
                    self.grades[name] = column
                self._quantities.setdefault(fold_case(name), column)

    def frame(self, fetched: list[tuple[Any, ...]]) -> pl.DataFrame:
        schema = _COLUMNS | dict.fromkeys(self._quantities.values(), pl.Float64)
        return pl.DataFrame([self._row(*one) for one in fetched], schema, orient="row")

    def _row(self, request_id: str, at: float, question: bytes, answer: bytes, *tip: Any) -> tuple[Any, ...]:
        asked, told = AssignRequest.FromString(question), AssignResponse.FromString(answer)
        values = {fold_case(key): asked.values[key] for key in asked.values}
        quantities = [values.pop(name, None) for name in self._quantities]
        return (
            request_id,
            at,
            self._mines.get(told.policy_version, {}).get(fold_case(asked.mine), asked.mine),
            asked.block_id,
            told.period,
            told.material,
            told.cluster,
            told.destination,
            ";".join(told.alternatives) or None,
            ";".join(asked.closed) or None,
            told.distance,
            told.unusual,
            told.policy_version,
            asked.load_tonnes if asked.HasField("load_tonnes") else None,
            asked.supersedes or None,
            *tip,
            _json(values),
            _json(dict(asked.labels)),
            *quantities,
        )


def _json(entries: dict[str, Any]) -> str | None:
    return json.dumps(entries, ensure_ascii=False, sort_keys=True) if entries else None


def _completed(decisions: pl.DataFrame) -> pl.DataFrame:
    successors = (
        decisions.select(request_id="supersedes", superseded_by="request_id")
        .drop_nulls()
        .unique("request_id", keep="last")
    )
    moments = (pl.col("time", "tipped_time") * 1e6).cast(pl.Int64).cast(pl.Datetime("us", "UTC"))
    table = decisions.join(successors, on="request_id", how="left", maintain_order="left").with_columns(
        moments, mistipped=pl.col("tipped") != pl.col("destination")
    )
    order = decisions.columns
    order.insert(order.index("supersedes") + 1, "superseded_by")
    order.insert(order.index("tipped") + 1, "mistipped")
    return table.select(pl.selectors.by_name(order))
