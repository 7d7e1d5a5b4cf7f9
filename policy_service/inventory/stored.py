"""Keep the book open and current, with an event for each policy that serves and each period that begins."""

import json
import math
import time
from collections import deque
from collections.abc import Callable

from policy_service.decisions.decider import Decider
from policy_service.decisions.inputs import Clock
from policy_service.inventory.book import Book, write_event
from policy_service.inventory.events import BEGINNING, MOVE, POLICY, SURVEY, TURN, state_to_json
from policy_service.inventory.gaps import Gaps
from policy_service.ledger.connection import Tables, marks_for, portions
from policy_service.ledger.database import Database
from policy_service.ledger.history import LedgerChange, LedgerHistory, ReadCursor
from policy_service.moments import SECOND, Moment, stamp
from supply_chain.site.snapshot import PolicySnapshot
from supply_chain.site.state import SiteState

_SAVE_SECONDS = 2.0  # a restart reads again what came since the last save: at most some thousands of rows
_LOOK_SECONDS = 60  # between looks for old rows, once none is left
_PRUNED = 2_000  # at one go, so that no answer waits long behind it
_UNUSED = """NOT EXISTS (SELECT 1 FROM decisions WHERE request_id = refused_links.supersedes)
    AND NOT EXISTS (SELECT 1 FROM decisions WHERE supersedes = refused_links.request_id)"""


class StoredInventory:
    """Only the ledger's thread uses it, but for `latest`. Any call but `follow` may raise one of the ledger's FAULTS.

    Attributes:
        latest: The inventory as it was last worked out. None until the ledger has been read.
        is_sound: Whether the last reading of the ledger came to its end.
        changes: What each reading did, until it is taken from here. Opening a book counts as one event.
    """

    def __init__(self, database: Database, decider: Decider, retention_days: float) -> None:
        self.database, self.decider = database, decider
        self.latest: SiteState | None = None
        self.is_sound = False
        self.changes: deque[LedgerChange] = deque()
        self.gaps = Gaps(database)
        self._pruning = Pruning(database, retention_days)
        self._book: Book | None = None
        self._opening = 0  # of the ledger's file, which the book belongs to
        self._adopted: Decider | None = None  # the one whose snapshot is in force
        self._next_turn = math.inf  # when the calendar next begins a period
        self._next_save = 0.0
        self.follow(decider)

    def follow(self, decider: Decider) -> None:
        self.decider, model = decider, decider.policy.model
        names = {"mines": [*model.mines], "grades": [*model.grades], "amounts": model.amounts}
        self.database.note_policy(decider.policy.version, json.dumps(names))

    @property
    def is_behind_the_clock(self) -> bool:
        return self._adopted is not self.decider or self._next_turn <= time.time_ns() // 1_000

    def book(self, is_foreign: bool = False) -> Book:
        """With every row of the ledger read. `is_foreign` says that the new ones are other replicas'."""
        book, self._book = self._book, None  # so that a fault leaves no half-changed book in use
        is_moved = self._opening != self.database.openings
        if book is None or is_moved or (self._adopted not in (None, self.decider) and self._is_unused()):
            book = self._open()
        self._catch_up(book, lambda change: self.changes.append(change._replace(is_foreign=is_foreign)))
        self._book = book
        self.gaps.read(book)
        if self.is_behind_the_clock and not self.database.failing:
            self._record_the_time(book.now())
            return self.book()
        return book

    def tidy(self, at_once: bool = False) -> None:
        """Save the book now and then, and prune the rows that it no longer needs."""
        book = self.book()
        if self.database.failing:
            return
        self.gaps.write(book)
        if at_once or self._pruning.is_due or time.monotonic() > self._next_save:
            self._next_save = time.monotonic() + _SAVE_SECONDS
            book.save((lambda: self._pruning.prune(book.cursor)) if self._pruning.is_due else None)

    def _catch_up(self, book: Book, tell: Callable[[LedgerChange], None]) -> None:
        try:
            book.catch_up(tell)
            self.latest, self.is_sound = book.now(), True
        except BaseException:
            self.is_sound = False
            raise

    def _open(self) -> Book:
        database, self._adopted = self.database, None
        is_moved = self.latest is not None and self._opening != database.openings
        version = self._version_in_force()
        if version is None or (version != self.decider.policy.version and self._is_unused()):
            with database.transaction():
                self._begin(self.latest if is_moved and version is None else None)
        book, self._opening = Book(database), database.openings
        self._catch_up(book, lambda _: None)
        self.changes.append(LedgerChange([], [], [], has_events=True, cursor=book.cursor))
        return book

    def _begin(self, carried: SiteState | None) -> None:
        """`carried` is what the rows of a file that was moved away came to. No report can be put before that."""
        database, effect = self.database, PolicySnapshot.json_of(self.decider.policy)
        for table in ("marks", "spans", "book"):
            database.execute(f"DELETE FROM {table}")
        write_event(
            database, BEGINNING, POLICY, effect | ({"carried": state_to_json(carried)} if carried else {})
        )
        if carried:
            write_event(database, Moment(now := stamp(), now), TURN, {"period": None})
            database.execute("INSERT INTO book VALUES (?)", [json.dumps({"pruned_until": now})])

    def _is_unused(self) -> bool:
        """Until something has happened, the opening stocks are those of whichever policy serves."""
        database, query = self.database, "SELECT 1 FROM marks WHERE kind IN (?, ?) LIMIT 1"
        if LedgerHistory(database).cursor().decisions or database.execute(query, [MOVE, SURVEY]).fetchall():
            return False
        policies = database.rows("effect", "marks WHERE kind = ?", [POLICY])
        return not any("carried" in json.loads(effect) for (effect,) in policies)

    def _version_in_force(self) -> str | None:
        rows = self.database.execute(
            "SELECT effect FROM marks WHERE kind = ? ORDER BY id DESC LIMIT 1", [POLICY]
        )
        return next((json.loads(effect)["version"] for (effect,) in rows.fetchall()), None)

    def _record_the_time(self, inventory: SiteState) -> None:
        decider, database, now = self.decider, self.database, stamp()
        with database.transaction():
            if self._version_in_force() != decider.policy.version:
                # Any that passed while the service was down.
                self._record_turns(Clock(inventory.snapshot.model), now)
                period = decider.clock.at(now)
                calendar = {"period": period, "began": period and decider.clock.edges[period - 1]}
                write_event(
                    database, Moment(now, now), POLICY, PolicySnapshot.json_of(decider.policy) | calendar
                )
            self._record_turns(decider.clock, now)
        self._adopted = decider
        self._next_turn = next((edge for edge in decider.clock.edges[:-1] if edge > now), math.inf)

    def _record_turns(self, clock: Clock, now: int) -> None:
        query = "SELECT max(happened) FROM marks WHERE kind IN (?, ?)"
        ((since,),) = self.database.execute(query, [POLICY, TURN]).fetchall()
        for period, edge in enumerate(clock.edges[:-1], 1):
            if since < edge <= now:
                # Heard at 0, so that it comes before all else that happened at the same moment.
                write_event(self.database, Moment(edge, 0), TURN, {"period": period})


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
