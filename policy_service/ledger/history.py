"""Read trucks back from a ledger, as they stood when its tables ended at given rows."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from policy_service.decisions.decision import Load, Loads
from policy_service.decisions.table import Told, told_in
from policy_service.ledger.connection import Tables, marks_for, portions
from policy_service.ledger.trucks import Answer, Tip, Truck, trucks_of
from policy_service.moments import SECOND, Moment
from policy_service.v1.policy_pb2 import AssignRequest

_HEARD = f"CAST(round(at * {SECOND}) AS BIGINT)"
# The offset keeps PostgreSQL to the indexes. It would otherwise read a whole table into a hash, for a few rows.
_IS_TIED = "supersedes IS NOT NULL" + "".join(
    f" OR EXISTS (SELECT 1 FROM {table} WHERE {key} = d.request_id LIMIT 1 OFFSET 0)"
    for table, key in (
        ("tips", "request_id"),
        ("decisions", "supersedes"),
        ("refused_links", "supersedes"),
        ("refused_links", "request_id"),
    )
)


class ReadCursor(NamedTuple):
    """The last row of each table that counts."""

    decisions: int = 0
    tips: int = 0
    refused_links: int = 0
    marks: int = 0  # the events


class LoadBatch(NamedTuple):
    """Trucks that were told the same, and are each one answer and no more. They are added up together, for speed."""

    told: Told
    first_row: int
    latest: Moment  # none is later
    block_ids: list[str | None]
    loads: Loads


class LedgerChange(NamedTuple):
    """What some new rows did."""

    before: list[Truck]  # the trucks that they bear on
    after: list[Truck]  # as they now are, with the new ones but those in `batches`
    batches: list[LoadBatch]
    has_events: bool
    cursor: ReadCursor  # the last of those rows
    is_foreign: bool = False  # whether another replica wrote them

    @property
    def tonnes(self) -> float:
        """Of the new loads, and of the corrections to the others."""
        was = {answer.row: truck for truck in self.before for answer in truck.answers}
        tonnes = sum(float(batch.loads.tonnes.sum()) for batch in self.batches)
        for truck in self.after:
            old = next((was[one.row] for one in truck.answers if one.row in was), None)
            counted = old.tonnes if old and old.destination == truck.destination else 0.0
            tonnes += abs(truck.tonnes - counted)
        return tonnes


class LedgerHistory:
    def __init__(self, tables: Tables) -> None:
        self.rows, self._dialect = tables.rows, tables.dialect
        load = self._dialect.hex.format("load")
        self._answer = f"happened, {_HEARD}, id, request_id, supersedes, block_id, told, {load}"
        self._tip = f"happened, id, request_id, destination, {self._dialect.exact.format('load_tonnes')}"

    def cursor(self) -> ReadCursor:
        return ReadCursor(**{row[0]: row[1] for row in self.rows("name, seq", self._dialect.ends)})

    def changes(self, before: ReadCursor, after: ReadCursor, since: int) -> LedgerChange:
        """What the rows between did. Only trucks that happened after `since` are put in batches."""
        rows = [before.decisions, after.decisions, since]
        batches, alone, tied = list[LoadBatch](), list[Truck](), list[str]()
        if new := after.decisions - before.decisions:
            batches = self._batches(rows)
            if sum(len(one.block_ids) for one in batches) < new:
                alone, tied = self._answers(f"id > ? AND id <= ? AND (+happened <= ? OR {_IS_TIED})", rows)
        for table in ("tips", "refused_links"):
            if (start := getattr(before, table)) < (end := getattr(after, table)):
                names = self.rows("request_id", f"{table} WHERE id > ? AND id <= ?", [start, end])
                tied += [name for (name,) in names]
        parts, has_events = self._parts(tied), after.marks > before.marks
        return LedgerChange(_trucks(parts, before), alone + _trucks(parts, after), batches, has_events, after)

    def trucks(self, request_ids: Iterable[str], cursor: ReadCursor) -> dict[str, Truck]:
        """By each id that is theirs: of an answer, or one that their answers supersede."""
        found = _trucks(parts := self._parts(request_ids), cursor)
        trucks = {one.supersedes: truck for truck in found for one in truck.answers if one.supersedes}
        trucks |= {one.request_id: truck for truck in found for one in truck.answers}
        for _, refused, earlier in sorted(map(tuple, parts.refused)):
            if earlier in trucks:
                trucks.setdefault(refused, trucks[earlier])
        return trucks

    def trucks_in_rows(self, after: int, last: int, cursor: ReadCursor) -> list[Truck]:
        """Those whose standing answer is among these rows of the decisions."""
        alone, tied = self._answers("id > ? AND id <= ?", [after, last])
        return alone + [one for one in _trucks(self._parts(tied), cursor) if after < one.answer.row <= last]

    def trucks_between(self, first: Moment, last: Moment, cursor: ReadCursor) -> list[Truck]:
        where = "happened BETWEEN ? AND ? AND +id <= ?"
        alone, tied = self._answers(where, [first.happened, last.happened, cursor.decisions])
        return [
            one for one in alone + _trucks(self._parts(tied), cursor) if first <= one.answer.moment <= last
        ]

    def questions(self, request_ids: Iterable[str]) -> dict[str, AssignRequest]:
        """With what was looked up for them."""
        both = " || ".join(map(self._dialect.hex.format, ("question", "found")))
        rows = self.among(f"request_id, {both}", "decisions", "request_id", request_ids)
        return {name: AssignRequest.FromString(bytes.fromhex(question)) for name, question in rows}

    def _batches(self, rows: Sequence[int]) -> list[LoadBatch]:
        dialect = self._dialect
        grouped = f"""(
            SELECT told, min(id) AS first_row, max(happened) AS happened, max(at) AS at,
                {dialect.listed.format("block_id")} AS blocks, {dialect.joined_hex.format("load")} AS loads
            FROM decisions d WHERE id > ? AND id <= ? AND +happened > ? AND NOT ({_IS_TIED}) GROUP BY told
        ) AS batches"""
        blocks = dialect.as_list.format("blocks")
        found = self.rows(f"told, first_row, happened, {_HEARD}, {blocks}, loads", grouped, rows)
        return [
            LoadBatch(
                told_in(told), first, Moment(*latest), ids, Loads.unpack(bytes.fromhex(loads), len(ids))
            )
            for told, first, *latest, ids, loads in found
        ]

    def _answers(self, where: str, parameters: Sequence[Any]) -> tuple[list[Truck], list[str]]:
        """The trucks that are one answer and no more, and the ids of the other answers."""
        alone, tied = [], []
        for row in self.rows(f"{self._answer}, {_IS_TIED}", f"decisions d WHERE {where}", parameters):
            if row[-1]:
                tied.append(row[3])
            else:
                answer = _answer(row)
                alone.append(Truck(answer, answer.load.load_tonnes))
        return alone, tied

    def _parts(self, request_ids: Iterable[str]) -> "_Parts":
        """All the rows that `supersedes` joins to these ids."""
        parts, seen = _Parts([], [], []), set(request_ids)
        fresh = set(seen)
        while fresh:
            answers = [_answer(row) for row in self.among(self._answer, "decisions", "request_id", fresh)]
            parts.answers.extend(answers)
            links = list(self.among("id, request_id, supersedes", "refused_links", "request_id", fresh))
            parts.refused.extend(links)
            joined = {one.supersedes for one in answers if one.supersedes} | {row[2] for row in links}
            for table in ("decisions", "refused_links"):
                joined |= {name for (name,) in self.among("request_id", table, "supersedes", fresh)}
            fresh = joined - seen
            seen |= fresh
        for *tip, tonnes in self.among(self._tip, "tips", "request_id", seen):
            parts.tips.append(Tip._make([*tip, None if tonnes is None else float(tonnes)]))
        return parts

    def among(self, columns: str, table: str, key: str, names: Iterable[str]) -> Iterator[Sequence[Any]]:
        """The rows whose `key` is one of these."""
        for part in portions(list(names)):
            yield from self.rows(columns, f"{table} WHERE {key} IN {marks_for(part)}", part)


class _Parts(NamedTuple):
    answers: list[Answer]
    refused: list[Sequence[Any]]  # the row, the request_id and what it supersedes
    tips: list[Tip]


def _trucks(parts: _Parts, cursor: ReadCursor) -> list[Truck]:
    return trucks_of(
        (one for one in parts.answers if one.row <= cursor.decisions),
        {
            name: earlier
            for row, name, earlier in sorted(map(tuple, parts.refused))
            if row <= cursor.refused_links
        },
        (one for one in parts.tips if one.row <= cursor.tips),
    )


def _answer(row: Sequence[Any]) -> Answer:
    told, load = told_in(row[6]), Load.unpack(bytes.fromhex(row[7]))
    return Answer(Moment(row[0], row[1]), row[2], row[3], row[4], row[5], told, load)
