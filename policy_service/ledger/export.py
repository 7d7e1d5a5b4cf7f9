"""The ledger as tables for reconciliation. It reads one snapshot, and may run beside the service."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from policy_service.decisions.inputs import numbers_of
from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.history import LedgerHistory
from policy_service.ledger.opening import reading
from policy_service.ledger.trucks import Truck
from policy_service.moments import END_OF_TIME, SECOND
from policy_service.v1.policy_pb2 import AssignRequest, AssignResponse
from supply_chain.expressions.tree import fold_case

_COLUMNS: dict[str, Any] = {
    "request_id": pl.String,
    "time": pl.Int64,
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
    "superseded_by": pl.String,
    "tipped": pl.String,
    "mistipped": pl.Boolean,
    "tipped_tonnes": pl.Float64,
    "tipped_time": pl.Int64,
    "other_values": pl.String,
    "labels": pl.String,
}
# These follow the block's values, so that every earlier column keeps its place.
_LAST_COLUMNS: dict[str, Any] = {
    "told_tonnes": pl.Float64,
    "steered": pl.Boolean,
    "passed_over": pl.String,
    "worth_by_destination": pl.String,
    "warnings": pl.String,
}
_QUERY = """
SELECT request_id, happened, question, found, answer FROM decisions WHERE happened >= ? AND happened < ? ORDER BY id
"""
_FETCHED_ROWS = 20_000  # at one go, which bounds the Python objects alive at once


@dataclass(frozen=True)
class LedgerExport:
    decisions: pl.DataFrame  # one row each, in the order of answering
    grades: dict[str, str]  # each grade's column, by its name

    def summary(self) -> pl.DataFrame:
        """By period and destination: the trucks told to go there, beside those reported as tipped there."""
        trucks = self.decisions.filter(pl.col("superseded_by").is_null())
        told = self._side("told", trucks, pl.col("destination"), pl.col("told_tonnes"))
        reported = trucks.filter(pl.col("tipped").is_not_null())
        tipped = self._side("tipped", reported, pl.col("tipped"), pl.coalesce("tipped_tonnes", "told_tonnes"))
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


def export_ledger(
    ledger: LedgerAddress | Path | str, since: float = 0.0, until: float = math.inf
) -> LedgerExport:
    """The decisions that happened from `since` to before `until`, in Unix time. Raises InputError.

    What became of each truck is judged from the whole ledger, so a truck is in one window only.
    """
    window = [math.ceil(min(one * SECOND, END_OF_TIME)) for one in (since, until)]
    with reading(ledger) as connection:
        history = LedgerHistory(connection)
        cursor, policies = history.cursor(), connection.rows("version, names", "policies")
        rows = _Rows({version: json.loads(names) for version, names in policies})
        parts = [rows.frame([], {})]
        for page in connection.pages(_QUERY, window, _FETCHED_ROWS):
            parts.append(rows.frame(page, history.trucks((one[0] for one in page), cursor)))
    moments = pl.col("time", "tipped_time").cast(pl.Datetime("us", "UTC"))
    return LedgerExport(pl.concat(parts).with_columns(moments), rows.grades)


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
                column = f"value_{name}" if name in _COLUMNS | _LAST_COLUMNS else name
                if fold_case(name) not in self._quantities and name in names["grades"]:
                    self.grades[name] = column
                self._quantities.setdefault(fold_case(name), column)

    def frame(self, fetched: list[tuple[Any, ...]], trucks: dict[str, Truck]) -> pl.DataFrame:
        schema = _COLUMNS | dict.fromkeys(self._quantities.values(), pl.Float64) | _LAST_COLUMNS
        return pl.DataFrame([self._row(trucks[one[0]], *one) for one in fetched], schema, orient="row")

    def _row(
        self, truck: Truck, request_id: str, at: int, question: bytes, found: bytes | None, answer: bytes
    ) -> tuple[Any, ...]:
        asked, told = AssignRequest.FromString(question + (found or b"")), AssignResponse.FromString(answer)
        numbers = numbers_of(asked)
        others = {
            name: numbers[name] for name in map(fold_case, asked.values) if name not in self._quantities
        }
        successor = truck.successor_of(request_id)
        tip = None if successor else truck.tip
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
            successor,
            *((tip.destination, truck.mistipped, truck.tipped_tonnes, tip.happened) if tip else (None,) * 4),
            _json(others),
            _json(dict(asked.labels)),
            *map(numbers.get, self._quantities),
            None if successor else truck.told_tonnes,
            told.steered,
            ";".join(told.full) or None,
            _json(dict(told.worth)),
            " ".join(told.warnings) or None,
        )


def _json(entries: dict[str, Any]) -> str | None:
    return json.dumps(entries, ensure_ascii=False, sort_keys=True) if entries else None
