"""The last word on each answer, on the ledger's thread: which truck it is about, and where there is room."""

import math
from contextlib import suppress

from policy_service.decisions.decision import Decision, Load
from policy_service.decisions.wire import encoded_warnings
from policy_service.inventory.stored import StoredInventory
from policy_service.ledger.connection import FAULTS
from policy_service.ledger.trucks import Truck
from policy_service.steering.controller import Admitted, Pilot

# About one truck. More can only be a misuse of `supersedes`, which would make all loads one.
MOST_ANSWERS = 100
_TOO_MANY = encoded_warnings(
    f"supersedes names a truck that has had {MOST_ANSWERS} answers, so this counts as a load of its own. "
    "Give supersedes only to replace the answer for the same load."
)


class AnswerReviewer:
    def __init__(self, keeper: StoredInventory, pilot: Pilot | None) -> None:
        self._keeper, self._pilot = keeper, pilot

    def hear_others(self) -> None:
        self._keeper.book(is_foreign=True)
        if self._keeper.database.is_behind:  # at once, since the room is not worked out anew until then
            self._keeper.database.tidy()

    def review(self, decisions: list[Decision]) -> list[Decision]:
        pilot, earlier = self._pilot, {one.supersedes for one in decisions if one.supersedes}
        if not (pilot or earlier):
            return decisions
        trucks = self._trucks(earlier) if earlier else {}
        repeats = set(self._keeper.database.find([one.request_id for one in decisions if not one.is_new]))
        if pilot:
            pilot.prepare()
        reason, reviewed = pilot.reason() if pilot else "", []
        group: dict[str, tuple[Decision, Admitted | None]] = {}  # by request_id
        for decision in decisions:
            if decision.request_id not in repeats and decision.request_id not in group:
                is_placed, admitted = False, None
                if decision.supersedes:
                    decision, is_placed = self._in_place_of(decision, decision.supersedes, trucks, group)
                if pilot:
                    decision, admitted = pilot.steer(decision, reason, is_placed)
                group[decision.request_id] = decision, admitted
            reviewed.append(decision)
        if pilot and earlier:
            pilot.forget_the_room()
        return reviewed

    def try_out(self, decisions: list[Decision]) -> list[Decision]:
        """Dry runs, each as if it were the only one."""
        if not (pilot := self._pilot):
            return decisions
        tried = []
        for decision in decisions:
            earlier = None if self._keeper.database.failing else decision.supersedes
            trucks = self._trucks({earlier}) if earlier else {}
            pilot.prepare()
            if earlier:
                decision, _ = self._in_place_of(decision, earlier, trucks, {})
            tried.append(pilot.steer(decision, pilot.reason(), is_placed=True)[0])
            if earlier:
                pilot.forget_the_room()
        return tried

    def follow_up(self) -> bool:
        if self._pilot is None or self._keeper.database.is_closed:
            return False
        self._pilot.follow_up()
        return (
            self._pilot.is_counting and self._pilot.replanning.can_start and not self._keeper.database.failing
        )

    def tidy(self, is_last: bool = False) -> None:
        with suppress(*FAULTS):  # first, in case the file has been moved, and is about to be left
            self._keeper.book()
        self._keeper.database.tidy()
        self._keeper.tidy(is_last)

    def _trucks(self, request_ids: set[str]) -> dict[str, tuple[Truck, list[Admitted]]]:
        """By each of its ids: a truck in the ledger, and the room that it takes, until that is taken out."""
        try:
            book = self._keeper.book()
            found = book.history.trucks(request_ids, book.ends)
        except FAULTS as error:
            self._keeper.database.fail(error)
            return {}
        rooms = {}
        for truck in found.values():
            room = self._pilot.admitted(book, truck) if self._pilot and not truck.tip else None
            rooms[truck.answer.row] = [room] if room else []
        return {name: (truck, rooms[truck.answer.row]) for name, truck in found.items()}

    def _in_place_of(
        self,
        decision: Decision,
        earlier: str,
        trucks: dict[str, tuple[Truck, list[Admitted]]],
        group: dict[str, tuple[Decision, Admitted | None]],
    ) -> tuple[Decision, bool]:
        """With the weight that it inherits, and whether its truck has tipped. It frees the room that the truck took."""
        room, tonnes, is_placed = None, decision.tonnes, False
        if earlier in group:
            replaced, room = group[earlier]
            group[earlier], tonnes = (replaced, None), replaced.tonnes
        elif earlier in trucks:
            truck, rooms = trucks[earlier]
            if len(truck.answers) >= MOST_ANSWERS:
                alone = decision._replace(supersedes=None, own=decision.own + _TOO_MANY)
                return alone.routed(alone.routing), False
            room, is_placed = rooms.pop() if rooms else None, truck.tip is not None
            tonnes = tonnes if math.isnan(truck.load_tonnes) else truck.load_tonnes
        if room and self._pilot:
            self._pilot.release(room)
        inherits = math.isnan(Load.unpack(decision.load).load_tonnes)
        return decision._replace(tonnes=tonnes) if inherits else decision, is_placed
