"""The inventory through time: a row of spans, each with an event at its start and the sum of its loads.

Loads only add, so their order within a span does not count. A late or corrected load changes one sum, a late event
cuts one span in two, and the state is worked out again from there on. Only the latest spans are kept in memory.
"""

import json
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from policy_service.inventory.events import (
    BEGINNING,
    MOVE,
    Event,
    SnapshotIn,
    applied,
    state_from_json,
    state_to_json,
)
from policy_service.ledger.connection import Tables, insert
from policy_service.moments import END_OF_TIME, Moment
from supply_chain.site.content import NOTHING, Content, plus
from supply_chain.site.state import SiteState

SPANS_IN_MEMORY = 500  # which most late reports fall within. Earlier ones are read when they are needed
LOADS_IN_A_SPAN = 10_000  # past this a new one is begun, since a late event must read its span's loads again
_STATE_EVERY = 32  # moves: the others are saved without their state, which is most of a span's size
_REPLACE = """ON CONFLICT (happened, heard)
    DO UPDATE SET mark = excluded.mark, loads = excluded.loads, balance = excluded.balance"""
_START = attrgetter("start")


class Counted(NamedTuple):
    """One truck."""

    moment: Moment
    period: int  # that it was asked about. It is in the state only if the inventory was then in that period
    location: str
    content: Content


@dataclass
class _Span:
    start: Moment
    event: Event | None = None
    loads: dict[tuple[int, str], Content] = field(default_factory=dict)  # by period and location
    count: int = 0
    latest: Moment = BEGINNING  # no load of it is later
    state: SiteState | None = None  # after its event, and before its loads


class Timeline:
    def __init__(self, database: Tables, snapshot_in: SnapshotIn) -> None:
        self._database, self._snapshot_in = database, snapshot_in
        self._spans: list[_Span] = []
        self._sound = 0  # the spans before this one have the right state
        self._unsaved = 0  # the first that differs from the ledger's
        self._now: SiteState | None = None
        self._reach_back(Moment(END_OF_TIME, 0))
        if not self._spans:
            self._spans.append(_Span(BEGINNING))

    @property
    def last_start(self) -> Moment:
        return self._spans[-1].start

    def count(self, loads: Iterable[Counted], sign: int) -> None:
        for load in loads:
            self._add(index := self._index(load.moment), load, sign, sign)
            self._end_if_long(index)

    def count_at_the_end(self, sums: Iterable[tuple[Counted, int]]) -> None:
        """Each is the sum of that many loads, all later than `last_start`."""
        for load, count in sums:
            self._add(len(self._spans) - 1, load, 1, count)
        self._end_if_long(len(self._spans) - 1)

    def cut(self, moment: Moment, loads_between: Callable[[Moment, Moment], list[Counted]]) -> None:
        """Have a span start at this moment. `loads_between` gives those counted, from one moment to another."""
        self._reach_back(moment)
        span = self._spans[index := self._index(moment)]
        if span.start < moment:
            later = loads_between(moment, span.latest) if span.latest >= moment else []
            self.count(later, -1)
            span.latest = min(span.latest, Moment(moment.happened, moment.heard - 1))
            self._begin_span(index, moment)
            self.count(later, 1)

    def put(self, moment: Moment, event: Event | None) -> None:
        """Where it has been cut."""
        self._reach_back(moment)
        self._spans[index := self._index(moment)].event = event
        self._changed(index, index)

    def before(self, moment: Moment) -> SiteState:
        """Where it has been cut. The state is the caller's own."""
        self._reach_back(moment)
        return self._at_end_of(self._index(moment) - 1)

    def now(self) -> SiteState:
        """After all that is known. It must not be changed."""
        if self._now is None:
            self._now = self._at_end_of(len(self._spans) - 1)
        return self._now

    def save(self) -> None:
        """Within a transaction. Call `saved` once that is committed."""
        self.now()
        rows = []
        for span in self._spans[self._unsaved :]:
            event, loads = span.event, [[*key, content] for key, content in span.loads.items()]
            is_whole = event is None or event.kind != MOVE or event.row % _STATE_EVERY == 0
            state = state_to_json(span.state) if span.state and is_whole else None
            rows.append(
                (*span.start, event and event.row, json.dumps([span.count, span.latest, loads]), state)
            )
        insert(self._database, "spans", rows, _REPLACE)

    def saved(self) -> None:
        del self._spans[:-SPANS_IN_MEMORY]
        self._sound = self._unsaved = len(self._spans)

    def _index(self, moment: Moment) -> int:
        if moment >= self._spans[-1].start:
            return len(self._spans) - 1
        self._reach_back(moment)
        return bisect_right(self._spans, moment, key=_START) - 1

    def _add(self, index: int, load: Counted, sign: int, count: int) -> None:
        span, key = self._spans[index], (load.period, load.location)
        span.loads[key] = plus(span.loads.get(key, NOTHING), load.content, sign)
        span.count, span.latest = span.count + count, max(span.latest, load.moment)
        self._changed(index, index + 1)

    def _end_if_long(self, index: int) -> None:
        if (span := self._spans[index]).count >= LOADS_IN_A_SPAN:
            self._begin_span(index, Moment(span.latest.happened, span.latest.heard + 1))

    def _begin_span(self, after: int, start: Moment) -> None:
        if after + 1 == len(self._spans) or start < self._spans[after + 1].start:
            self._spans.insert(after + 1, _Span(start))
            self._changed(after, after + 1)

    def _changed(self, index: int, unsound: int) -> None:
        self._unsaved, self._sound, self._now = min(self._unsaved, index), min(self._sound, unsound), None

    def _at_end_of(self, index: int) -> SiteState:
        while self._sound <= index:
            span = self._spans[self._sound]
            before = self._with_loads(self._spans[self._sound - 1]) if self._sound else None
            span.state = applied(before, span.event, self._snapshot_in) if span.event else before
            self._sound += 1
        return self._with_loads(self._spans[index])

    @staticmethod
    def _with_loads(span: _Span) -> SiteState:
        assert span.state is not None
        state = span.state.copy()
        for (period, location), content in span.loads.items():
            if period == state.period:
                state.tip(location, content)
        return state

    def _reach_back(self, moment: Moment) -> None:
        """Read spans until the first in memory starts before this moment, and has its state."""
        if self._spans and (self._spans[0].start < moment or self._spans[0].start == BEGINNING):
            return
        query = "SELECT happened, heard FROM spans WHERE (happened, heard) < (?, ?) AND balance IS NOT NULL"
        first = self._database.execute(f"{query} ORDER BY 1 DESC, 2 DESC LIMIT 1", moment).fetchall()
        rows = self._database.rows(
            "s.happened, s.heard, s.mark, m.kind, m.effect, s.loads, s.balance",
            "spans s LEFT JOIN marks m ON m.id = s.mark "
            "WHERE (s.happened, s.heard) >= (?, ?) AND (s.happened, s.heard) < (?, ?)",
            [*(first[0] if first else BEGINNING), *(self._spans[0].start if self._spans else moment)],
        )
        earlier = sorted((_span_of(row, self._snapshot_in) for row in rows), key=_START)
        self._spans[:0] = earlier
        self._sound, self._unsaved = min(len(earlier), 1), self._unsaved + len(earlier)


def _span_of(row: Sequence[Any], snapshot_in: SnapshotIn) -> _Span:
    happened, heard, event, kind, effect, sums, state = row
    start, (count, latest, loads) = Moment(happened, heard), json.loads(sums)
    return _Span(
        start,
        Event(event, start, kind, json.loads(effect)) if event else None,
        {(period, location): content for period, location, content in loads},
        count,
        Moment(*latest),
        state_from_json(state, snapshot_in) if state else None,
    )
