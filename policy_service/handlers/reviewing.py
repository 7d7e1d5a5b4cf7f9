"""The last word on each answer, on the ledger's thread: which truck it is about, and where there is room."""

import copy
import math
from contextlib import suppress
from dataclasses import dataclass

from policy_service.decisions.decision import Decisions
from policy_service.inventory.book import Book
from policy_service.inventory.stored import StoredInventory
from policy_service.ledger.connection import FAULTS
from policy_service.metrics.tips import TipMetrics
from policy_service.steering.controller import Phase
from policy_service.steering.routing import LoadRouter, RoomTaken

# About one truck. More can only be a misuse of `supersedes`, which would make all loads one.
MOST_ANSWERS = 100
_TOO_MANY = (
    f"supersedes names a truck that has had {MOST_ANSWERS} answers, so this counts as a load of its own. "
    "Give supersedes only to replace the answer for the same load."
)


@dataclass
class _Superseded:
    """A truck that a question names in `supersedes`."""

    load_tonnes: float  # NaN if it was not weighed
    room: RoomTaken | None  # until that is released
    answers: int = 1
    has_tipped: bool = False


class AnswerReviewer:
    """It is also the one reader of the inventory's changes, which it hands to the tips' counters and to steering."""

    def __init__(self, inventory: StoredInventory, steers: bool) -> None:
        self._inventory, self.tips = inventory, TipMetrics()
        self.router = LoadRouter(inventory) if steers else None

    def read_other_replicas(self) -> None:
        self._inventory.book(is_foreign=True)
        if self._inventory.database.is_behind:  # at once, since the room is not worked out anew until then
            self._inventory.database.tidy()

    def review(self, batches: list[Decisions]) -> list[Decisions]:
        earlier = {name for one in batches for name in filter(None, one.questions.supersedes)}
        if not (self.router or earlier):
            return batches
        trucks = self._prepare(earlier)
        given = [name for one in batches for name in one.questions.given_ids]
        answered, drafts = set(self._inventory.database.find(given)), [one.draft() for one in batches]
        for draft in drafts:
            loads: list[int] = []  # that wait to be routed together
            for load, request_id in enumerate(draft.questions.request_id):
                if request_id in answered:
                    continue
                answered.add(request_id)
                if not (earlier and (draft.questions.supersedes[load] or request_id in earlier)):
                    loads.append(load)
                    continue
                self._route(draft, loads)
                loads, has_tipped = [], self._replace(draft, load, trucks)
                is_counted = self._route(draft, [load], takes_room=not has_tipped)
                room = self.router.taken_by_answer(draft, load) if self.router and is_counted else None
                trucks[request_id] = _Superseded(float(draft.placed.placing["tonnes"][load]), room)
            self._route(draft, loads)
        if earlier:
            self.recount()
        return drafts

    def recount(self) -> None:
        if self.router:
            self.router.invalidate()

    def try_out(self, decisions: Decisions) -> Decisions:
        """Dry runs, each as if it were the only one."""
        draft = decisions.draft()
        for load, earlier in enumerate(decisions.questions.supersedes):
            trucks = self._prepare({earlier} if earlier and not self._inventory.database.is_behind else set())
            self._replace(draft, load, trucks)
            self._route(draft, [load], takes_room=False)
            if trucks:
                self.recount()
        return draft

    def catch_up(self) -> Book:
        """Read the ledger's new rows, and take any re-plan that is ready."""
        book = self._inventory.book()
        self._hand_on_the_changes()
        if self.router:
            self.router.controller.advance()
        return book

    def follow_up(self) -> bool:
        if self._inventory.database.is_closed:
            return False
        self._hand_on_the_changes()
        if self.router:
            self.router.controller.advance(self.catch_up)
        return self.router is not None and self.router.controller.status.phase is Phase.COUNTING

    def is_settled(self) -> bool:
        """Whether no re-plan is on its way that would soon change the answers."""
        self.follow_up()
        return self.router is None or self.router.controller.is_settled

    def tidy(self, is_last: bool = False) -> None:
        with suppress(*FAULTS):  # first, in case the file has been moved, and is about to be left
            self._inventory.book()
        self._inventory.database.tidy()
        self._inventory.tidy(is_last)

    def _hand_on_the_changes(self) -> None:
        changes = self._inventory.changes
        while changes:
            change = changes.popleft()
            if not change.is_foreign:  # each replica counts its own, so that Prometheus may add them up
                self.tips.note(change)
            if self.router:
                self.router.note(change)

    def _prepare(self, request_ids: set[str]) -> dict[str, _Superseded]:
        """Make ready to route. Gives the trucks in the ledger that these ids name, by each of their ids."""
        router, book, found = self.router, None, {}
        try:
            self._hand_on_the_changes()
            if request_ids:
                book = self.catch_up()
                found = book.history.trucks(request_ids, book.cursor)
        except FAULTS as error:
            self._inventory.database.fail(error)
        if router:
            router.prepare(self.catch_up)
            router.controller.advance()
        by_row = {
            truck.answer.row: _Superseded(
                load_tonnes=truck.load_tonnes,
                room=router.taken_by_truck(book, truck) if router and book and not truck.tip else None,
                answers=len(truck.answers),
                has_tipped=truck.tip is not None,
            )
            for truck in found.values()
        }
        return {name: by_row[truck.answer.row] for name, truck in found.items()}

    def _route(self, draft: Decisions, loads: list[int], takes_room: bool = True) -> list[int]:
        return self.router.route(draft, loads, takes_room) if self.router and loads else []

    def _replace(self, draft: Decisions, load: int, trucks: dict[str, _Superseded]) -> bool:
        """Free the room of the truck that it supersedes, and inherit its weight. Tells whether that has tipped."""
        if (truck := trucks.get(draft.questions.supersedes[load] or "")) is None:
            return False
        if truck.answers >= MOST_ANSWERS:
            asked = draft.questions = copy.deepcopy(draft.questions)
            asked.supersedes[load] = None
            asked.warnings.setdefault(load, []).append(_TOO_MANY)
            return False
        if truck.room and self.router:
            self.router.release(truck.room)
            truck.room = None
        own = draft.placed.placing[load]
        if math.isnan(own["load_tonnes"]) and not math.isnan(truck.load_tonnes):
            own["tonnes"] = truck.load_tonnes
        return truck.has_tipped
