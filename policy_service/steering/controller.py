"""Steer each answer by the latest re-plan and within the capacities, or else say why not.

It works on the ledger's thread, just before the answers are written. There one load is judged at a time, and
against all that was written before it, so no two callers can take the same room.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from policy_service.decisions.decision import Decision, Routing
from policy_service.decisions.wire import encoded_warnings
from policy_service.inventory.book import Book, LedgerChange
from policy_service.inventory.content import UNIT
from policy_service.inventory.stored import StoredInventory
from policy_service.ledger.connection import FAULTS
from policy_service.ledger.trucks import Truck
from policy_service.moments import shown
from policy_service.steering.gate import Gate
from policy_service.steering.replanning import LivePlan, Replanning
from policy_service.steering.tally import Dug, Tally
from supply_chain.chain.program import lower
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import Survey

STEERING = "The destinations are re-planned from the inventory."
DISK_HUNG = "The ledger does not answer, so the inventory cannot be trusted."
_DISK_FAILING = "The ledger is failing, so the inventory cannot be trusted. See the service's log."
_LOADS_LOST = "The ledger lost some loads, so the inventory cannot be trusted. Send a survey of the stocks."
_FORMAT_1 = "The policy is of format 1, which cannot steer. Retrain it."
_LOADING = "The kernels are loading. Steering begins by itself."
_COUNTING = "This period's loads are being counted, and its first re-plan made. Steering resumes by itself."
_STUCK = "A re-plan has not ended. If this lasts, restart the service."
_OVERFLOW = encoded_warnings("No candidate has room, so this load passes a capacity. Hold it, or make room.")


def not_steered(reason: str) -> bytes:
    return encoded_warnings(f"This answer is from the trained table. {reason}")


class Admitted(NamedTuple):
    """A load that takes up room."""

    location: str
    content: Sequence[float]  # [quantity]


class Pilot:
    """Only the ledger's thread uses it, but any may read `reason`."""

    def __init__(self, keeper: StoredInventory) -> None:
        self._keeper, self.replanning = keeper, Replanning()
        self.overflows = 0
        self._decider = keeper.decider
        self._policy, self._program = self._decider.policy, lower(self._decider.policy.model)
        self._tally: Tally | None = None
        self._gate: Gate | None = None
        self._is_gate_stale = False
        # By period and destination: the loads that the gate has admitted, and the book has not read yet.
        self._unread: Counter[tuple[int, str]] = Counter()
        self._period = self._began = 0  # the inventory's, as the gate was made
        self._is_due = True  # whatever has been dug since
        self._dug_since = 0.0  # tonnes, since the last re-plan began
        keeper.listeners.append(self._note)
        # The capacities must hold from the first answer.
        Gate(self._program, Survey.opening(self._policy.model)).warm_up()

    def reason(self) -> str:
        """STEERING, or why it is not."""
        keeper, replanning, plan = self._keeper, self.replanning, self.replanning.plan
        if keeper.decider.policy.steering is None:
            return _FORMAT_1
        if keeper.database.is_behind or keeper.latest is None or not keeper.is_sound:
            return _DISK_FAILING
        if keeper.gaps.has_lost_loads:
            return _LOADS_LOST
        if replanning.failure:
            return f"The last re-plan failed ({replanning.failure}). It is tried again by itself."
        if not replanning.is_warm:
            return _LOADING
        if plan is None or (plan.policy.version, plan.period) != (
            keeper.decider.policy.version,
            keeper.latest[0].period,
        ):
            return _COUNTING
        return _STUCK if replanning.is_stuck else STEERING

    @property
    def is_settled(self) -> bool:
        """Whether no re-plan is on its way that would soon change the answers."""
        is_coming = self._is_due or self.replanning.is_busy
        return not is_coming or self.reason() not in (STEERING, _COUNTING)

    def dug(self) -> Dug | None:
        """As of the book's last reading. None while that is being counted."""
        return self._tally.dug() if self._tally and self._tally.is_whole else None

    def prepare(self) -> None:
        """Before a group's first `steer`. While the ledger fails, the gate goes on with its own count."""
        keeper = self._keeper
        if self._gate and keeper.database.is_behind:
            return
        if self._gate is None or self._is_gate_stale or keeper.is_behind_the_clock:
            try:
                keeper.book()
            except FAULTS as error:
                keeper.database.fail(error)
            self._follow_policy()
            if keeper.latest:
                survey = keeper.latest.balance.survey(self._policy.model)
                self._gate, self._unread = Gate(self._program, survey), Counter()
                self._is_gate_stale = keeper.database.is_behind
                self._period, self._began = survey.period, keeper.latest.balance.began

    def steer(
        self, decision: Decision, reason: str, is_placed: bool = False
    ) -> tuple[Decision, Admitted | None]:
        """`reason` is what `reason` gave after `prepare`. `is_placed` says that its truck has already tipped."""
        choice, gate, plan = decision.choice, self._gate, self.replanning.plan
        if gate is None or (left_out := self._left_out(decision)):
            return decision.routed(decision.routing, not_steered(left_out if gate else reason)), None
        if (
            reason != STEERING
            or plan is None
            or (plan.policy.version, plan.period) != (choice.policy.version, self._period)
        ):
            plan = None
        content, taken = self._content(decision), None
        full: tuple[str, ...] = ()
        for name in plan.ranked(choice.cluster) if plan else choice.ranked:
            if name not in choice.closed:
                if gate.take(name, content):
                    taken = name
                    break
                full += (name,)
        warnings = b"" if plan else not_steered(_COUNTING if reason == STEERING else reason)
        if taken is None:
            gate.force(taken := full[0], content)
            warnings += _OVERFLOW
            self.overflows += not is_placed
        steered = decision.routed(_routing(decision, plan, full), warnings)
        if is_placed:
            self.release(Admitted(taken, content))
            return steered, None
        self._dug_since += decision.tonnes
        self._unread[self._period, taken] += 1
        return steered, Admitted(taken, content)

    def release(self, load: Admitted) -> None:
        if self._gate:
            self._gate.force(load.location, [-one for one in load.content])

    def admitted(self, book: Book, truck: Truck) -> Admitted | None:
        """The room that a truck in the ledger takes up, if the inventory still counts it by itself."""
        load, latest, model = book.counted(truck), self._keeper.latest, self._policy.model
        if latest is None or load.period != latest.balance.period:
            return None
        if load.moment.happened <= latest.balance.surveyed.get(load.location, [0])[0]:
            return None
        return Admitted(
            truck.destination, [load.content.get(fold_case(one), 0) / UNIT for one in model.quantities]
        )

    def forget_the_room(self) -> None:
        """Work it out again before the next answer, or once the ledger holds all that the gate has admitted."""
        if self._keeper.database.is_behind:
            self._is_gate_stale = True
        else:
            self._gate = None

    def follow_up(self) -> None:
        """Start a re-plan if one is due."""
        keeper, replanning, plan = self._keeper, self.replanning, self.replanning.plan
        self._follow_policy()
        self._is_due |= plan is None or self.is_counting or self._dug_since >= plan.replan.tonnes
        if (
            self._policy.steering is None
            or keeper.database.failing
            or not (self._is_due and replanning.can_start)
        ):
            return
        book = keeper.book()
        balance, tally = book.now().balance, self._tally
        if tally is None or (tally.book, tally.period) != (book, balance.period):
            tally = self._tally = Tally(self._decider, book, balance.period)
        if not tally.is_whole:
            tally.recount()
        if tally.is_whole:
            self._is_due, self._dug_since = False, 0.0
            replanning.start(self._policy, balance.survey(self._policy.model), tally.dug())

    @property
    def is_counting(self) -> bool:
        return self._tally is not None and not self._tally.is_whole

    def _left_out(self, decision: Decision) -> str:
        """Why the inventory will not count it, or ""."""
        if decision.choice.period != self._period:
            return (
                f"It is about period {decision.choice.period}, so it is left out of the inventory, which is in period "
                f"{self._period}. A survey or the calendar moves that on."
            )
        if decision.happened < self._began:
            return (
                f"Its time is before period {self._period} began, at {shown(self._began)}, so it is left out of the "
                "inventory. Check the sender's clock."
            )
        return ""

    def _follow_policy(self) -> None:
        if (decider := self._keeper.decider) is not self._decider:
            self._decider, self._policy, self._program = decider, decider.policy, lower(decider.policy.model)
            self._tally, self._gate, self._is_due = None, None, True

    def _note(self, change: LedgerChange) -> None:
        is_news = bool(change.has_marks or change.after or change.is_foreign)  # to the gate
        for lot in change.lots:
            key, loads = (lot.told.period, lot.told.destination), len(lot.loads)
            if (
                others := loads - self._unread[key]
            ) > 0:  # which another replica answered, or the gate never saw
                is_news = True
                if self._tally and lot.told.period == self._tally.period:
                    self._dug_since += others * float(lot.tonnes.mean())
            self._unread[key] = max(-others, 0)
        if change.is_foreign:
            known = {answer.row for truck in change.before for answer in truck.answers}
            self._dug_since += sum(one.tonnes for one in change.after if one.answers[0].row not in known)
        if is_news:
            self.forget_the_room()
        if self._tally:
            self._tally.note(change)
        self._is_due |= change.has_marks
        if change.before:  # a correction is as much news as a load
            now = {one.answer.row: one for one in change.after}
            for old in change.before:
                new = now.get(old.answer.row, old)
                self._dug_since += (
                    abs(new.tonnes - old.tonnes) if new.destination == old.destination else new.tonnes
                )

    def _content(self, decision: Decision) -> list[float]:
        tonnes = decision.tonnes
        content = [tonnes, *[tonnes * one for one in decision.per_tonne]]
        if decision.choice.policy is self._policy:
            return content
        names = map(fold_case, decision.choice.policy.model.quantities)  # it was decided before a reload
        by_name = dict(zip(names, content, strict=True))
        return [by_name.get(fold_case(name), 0.0) for name in self._policy.model.quantities]


def _routing(decision: Decision, plan: LivePlan | None, full: tuple[str, ...]) -> Routing:
    choice = decision.choice
    if plan:
        return plan.routing(choice, full)
    return Routing.of(choice, choice.ranked, choice.prices, full) if full else decision.routing
