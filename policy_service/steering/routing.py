"""Route each load by the live plan or else the table, and within the capacities.

It works on the ledger's thread, just before the answers are written. There each load is judged against all that
was written before it, so no two callers can take the same room.
"""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from policy_service.decisions.decision import Decisions
from policy_service.decisions.placing import appraise
from policy_service.decisions.table import Ranking
from policy_service.inventory.book import Book
from policy_service.inventory.stored import StoredInventory
from policy_service.ledger.connection import FAULTS
from policy_service.ledger.history import LedgerChange
from policy_service.ledger.trucks import Truck
from policy_service.moments import shown
from policy_service.steering.controller import COUNTING, STEERING, SteeringController
from supply_chain.arrays import Floats, Ints
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model
from supply_chain.site.content import UNIT
from supply_chain.site.room import Room

_OVERFLOW = "No candidate has room, so this load passes a capacity. Hold it, or make room."


def not_steered(reason: str) -> tuple[str]:
    return (f"This answer is from the trained table. {reason}",)


class RoomTaken(NamedTuple):
    """By one load, in the serving model's terms."""

    location: int
    content: Floats  # [quantity]


class LoadRouter:
    """Only the ledger's thread uses it.

    Attributes:
        controller: Whose plan it follows.
        overflows: The loads that had no room anywhere.
    """

    def __init__(self, inventory: StoredInventory) -> None:
        self._inventory, self.controller, self.overflows = inventory, SteeringController(inventory), 0
        self._program = lower(inventory.decider.policy.model)
        # What the inventory had left when this was made, less the loads routed since. None once it is out of date.
        self._room: Room | None = None
        self._unread = Counter[str]()  # by what they were told: those loads, until the book reads them
        # Whether the room is out of date, but is all that knows of the loads that wait in memory.
        self._is_provisional = False
        self._period = self._began = 0
        # The capacities must hold from the first answer, so any kernels that they need are loaded now.
        opening = Survey.opening(self._program.model)
        Room(self._program, opening, compiled=False).admit(np.zeros((1, 1), int), 0 * opening.stock[:1])

    def prepare(self, read: Callable[[], Book]) -> None:
        """Before a group's first `route`. While the ledger fails, the room goes on by its own count.

        `read` brings the book up to date, and has its changes noted.
        """
        inventory, model = self._inventory, self._inventory.decider.policy.model
        is_due = self._is_provisional or inventory.is_behind_the_clock
        if self._room and model is self._program.model and (inventory.database.is_behind or not is_due):
            return
        try:
            read()
        except FAULTS as error:
            inventory.database.fail(error)
        if state := inventory.latest:
            self._program = self._program if model is self._program.model else lower(model)
            self._room = Room(self._program, survey := state.survey(model), compiled=False)
            self._period, self._began = survey.period, state.began
            self._unread, self._is_provisional = Counter(), inventory.database.is_behind

    def note(self, change: LedgerChange) -> None:
        """Anything but the loads that were routed here puts the room out of date."""
        self._unread.subtract({one.told.to_text(): len(one.block_ids) for one in change.batches})
        has_others = min(self._unread.values(), default=0) < 0
        if has_others or change.has_events or change.after or change.is_foreign:
            self.invalidate()
        self.controller.note(change)

    def invalidate(self) -> None:
        """Work the room out again before the next answer, or once the ledger holds all that has been routed."""
        if self._inventory.database.backlog:
            self._is_provisional = True
        else:
            self._room = None

    def route(self, draft: Decisions, loads: list[int], takes_room: bool = True) -> list[int]:
        """Change these loads' routings, in turn. Gives those that the inventory counts.

        A dry run takes no room, and nor does a truck that has already tipped.
        """
        reason, plan, table = self.controller.reason(), self.controller.status.plan, draft.table
        loads = self._counted(draft, loads, reason)
        if not loads or self._room is None:
            return []
        choices, at, placed = [draft.choices[load] for load in loads], np.array(loads), draft.placed
        is_current = plan and (plan.policy.version, plan.period) == (table.policy.version, self._period)
        if plan and is_current and reason == STEERING:
            rankings, warnings = [plan.rankings[one.overall] for one in choices], tuple[str, ...]()
            appraise(plan.prices, at, placed.placing, placed.tally, placed.told)
            draft.replans.update(dict.fromkeys(() if takes_room else loads, plan.replan))
        else:
            rankings = [one.ranking for one in choices]
            warnings = not_steered(COUNTING if reason == STEERING else reason)
        candidates = [
            _without(one.closed, own) if one.closed else own
            for one, own in zip(choices, rankings, strict=True)
        ]
        content = self._content(draft, at)
        admitted = self._room.admit(self._locations(table.policy.model, np.array(candidates)), content)
        overflows, notices = 0, (warnings, (*warnings, _OVERFLOW))
        for load, choice, ranking, own, passed_over in zip(
            loads, choices, rankings, candidates, admitted.passed_over.tolist(), strict=True
        ):
            overflows += (is_over := passed_over == len(own) or own[passed_over] < 0)
            draft.routings[load] = table.route(choice, ranking, passed_over, not warnings, notices[is_over])
        if not takes_room:
            self._room.admit(admitted.location[:, None], -content)
            return []
        self.overflows += overflows
        self._unread.update([draft.routings[load].told for load in loads])
        self.controller.note_answered(sum(content[:, 0].tolist()))
        return loads

    def taken_by_answer(self, draft: Decisions, load: int) -> RoomTaken:
        """For a load that `route` has given."""
        location = self._locations(draft.table.policy.model, np.array(draft.routings[load].destination))
        return RoomTaken(int(location), self._content(draft, np.array([load]))[0])

    def taken_by_truck(self, book: Book, truck: Truck) -> RoomTaken | None:
        """For a truck in the ledger, if the inventory still counts it by itself."""
        load, state, model = book.counted(truck), book.now(), self._program.model
        if load.period != state.period or load.moment.happened <= state.surveyed.get(load.location, [0])[0]:
            return None
        content = np.array([load.content.get(key, 0) / UNIT for key in model.quantity_keys])
        return RoomTaken(model.location_index.get(truck.destination, len(model.locations)), content)

    def release(self, taken: RoomTaken) -> None:
        if self._room:
            self._room.admit(np.array([[taken.location]]), -taken.content[None])

    def _counted(self, draft: Decisions, loads: list[int], reason: str) -> list[int]:
        """The others keep the table's answer, and say why."""
        counted, happened = [], draft.questions.happened
        for load in loads:
            choice = draft.choices[load]
            if self._room is None:
                why = reason
            elif choice.period != self._period:
                why = (
                    f"It is about period {choice.period}, and is left out of the inventory unless its time lies in "
                    f"that period. The inventory is in period {self._period}: a survey or the calendar moves it on."
                )
            elif happened[load] < self._began:
                why = (
                    f"Its time is before period {self._period} began, at {shown(self._began)}, so it is left out of "
                    "the inventory. Check the sender's clock."
                )
            else:
                counted.append(load)
                continue
            draft.routings[load] = draft.table.route(choice, choice.ranking, 0, False, not_steered(why))
        return counted

    def _locations(self, decided_by: Model, locations: Ints) -> Ints:
        """In the serving model, for loads that may have been decided before a reload. -1 stays."""
        if decided_by is (model := self._program.model):
            return locations
        indices = [model.location_index.get(name, len(model.locations)) for name in decided_by.locations]
        return np.asarray(np.array([*indices, -1])[locations])

    def _content(self, draft: Decisions, loads: Ints) -> Floats:
        """[load, quantity], likewise."""
        decided_by, model = draft.table.policy.model, self._program.model
        tally, tonnes = draft.placed.tally, draft.placed.placing["tonnes"]
        content = tally.take(loads, 0)[:, : len(decided_by.quantities)] * tonnes.take(loads)[:, None]
        if decided_by is model:
            return np.asarray(content)
        return np.asarray(content @ np.equal.outer(decided_by.quantity_keys, model.quantity_keys))


def _without(closed: frozenset[int], ranking: Ranking) -> Ranking:
    taking = [one for one in ranking if one not in closed]
    return (*taking, *[-1] * (len(ranking) - len(taking)))
