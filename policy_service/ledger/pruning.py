"""Drop the rows that are past their retention."""

import math
import time

from policy_service.ledger.connection import Tables, marks_for, portions
from policy_service.ledger.history import LedgerHistory, ReadCursor
from policy_service.moments import SECOND

_LOOK_SECONDS = 60  # between looks for old rows, once none is left
_PRUNED = 2_000  # at one go, so that no answer waits long behind it
_UNUSED = """NOT EXISTS (SELECT 1 FROM decisions WHERE request_id = refused_links.supersedes)
    AND NOT EXISTS (SELECT 1 FROM decisions WHERE supersedes = refused_links.request_id)"""


class Pruning:
    def __init__(self, database: Tables, retention_days: float) -> None:
        self._database, self._history = database, LedgerHistory(database)
        self._retention = retention_days * 86_400 or math.inf
        self._next_look = 0.0 if retention_days else math.inf

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next_look

    def prune(self, cursor: ReadCursor) -> int:
        """The inventory must have saved all up to `cursor`. Gives when the latest load dropped happened, or 0."""
        cutoff, execute = time.time() - self._retention, self._database.execute
        oldest = f"(SELECT * FROM decisions WHERE id <= ? ORDER BY id LIMIT {_PRUNED}) AS oldest WHERE at < ?"
        old = [name for (name,) in self._history.rows("request_id", oldest, [cursor.decisions, cutoff])]
        # A truck's answers go together, or a later report would be judged by half of its history.
        trucks = {one.answer.row: one for one in self._history.trucks(old, cursor).values()}
        spent = [
            one for one in trucks.values() if max(own.moment.heard for own in one.answers) < cutoff * SECOND
        ]
        dropped = [answer.request_id for truck in spent for answer in truck.answers]
        for part in portions(dropped):
            execute(f"DELETE FROM decisions WHERE request_id IN {marks_for(part)}", part)
        count = len(dropped)
        for table, unused in (("exchanges", "TRUE"), ("refused_links", _UNUSED)):
            first = f"SELECT id FROM {table} ORDER BY id LIMIT {_PRUNED}"
            count += execute(
                f"DELETE FROM {table} WHERE id IN ({first}) AND at < ? AND {unused}", [cutoff]
            ).rowcount
        if count < _PRUNED // 2:
            self._next_look = time.monotonic() + min(self._retention, _LOOK_SECONDS)
        return max((answer.moment.happened for truck in spent for answer in truck.answers), default=0)
