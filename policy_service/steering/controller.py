"""Steering, as a state machine: when to re-plan, which plan the answers follow, and why they follow none.

DUE -------> COUNTING -------> PLANNING -------> FOLLOWING
     ^                                |                  |
     |---------- RETRYING <--- fails -'                  |
     '------- enough is dug, or an event or a policy ----'

Only the ledger's thread changes the state, and only in `advance`.
"""

import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from policy_service.decisions.table import AnswerTable, Ranking
from policy_service.inventory.book import Book
from policy_service.inventory.stored import StoredInventory
from policy_service.ledger.history import LedgerChange
from policy_service.logs import log_event
from policy_service.steering.tally import Tally
from supply_chain.arrays import Floats
from supply_chain.inventory.survey import Survey
from supply_chain.planning.steering import Replan, Steering
from supply_chain.policy.policy import Policy
from supply_chain.site.remaining import Remaining

# After a failure: soon enough to resume by itself, and slow enough to leave the answers a core.
RETRY_SECONDS = 2.0
LONGEST_SECONDS = 30.0  # of a re-plan, which takes milliseconds. Past this the last one is too old to follow

STEERING = "The destinations are re-planned from the inventory."
DISK_HUNG = "The ledger does not answer, so the inventory cannot be trusted."
COUNTING = "This period's loads are being counted, and its first re-plan made. Steering resumes by itself."
_DISK_FAILING = "The ledger is failing, so the inventory cannot be trusted. See the service's log."
_LOADS_LOST = "The ledger lost some loads, so the inventory cannot be trusted. Send a survey of the stocks."
_FORMAT_1 = "The policy is of format 1, which cannot steer. Retrain it."
_LOADING = "The kernels are loading. Steering begins by itself."
_STUCK = "A re-plan has not ended. If this lasts, restart the service."


@dataclass(frozen=True)
class LivePlan:
    policy: Policy
    period: int
    replan: Replan
    rankings: list[Ranking]  # by cluster
    prices: Floats  # as `AnswerTable.prices`, for this plan's period alone
    seconds: float = 0.0  # that it took
    made: float = field(default_factory=time.time)  # in Unix seconds


class Replanner:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "steering")
        self._steering: tuple[Policy, Steering] | None = None  # only its own thread touches it

    def start(self, table: AnswerTable, survey: Survey, remaining: Remaining) -> Future[LivePlan]:
        """It keeps `remaining`."""
        return self._thread.submit(self._replan, table, survey, remaining, time.monotonic())

    def _replan(self, table: AnswerTable, survey: Survey, remaining: Remaining, began: float) -> LivePlan:
        policy, last, self._steering = table.policy, self._steering, None  # so that a failure leaves no start
        steering = last[1] if last and last[0] is policy else Steering(policy)
        replan = steering.replan(survey, remaining)
        if (np.isfinite(replan.worth).sum(axis=1) != (replan.ranking >= 0).sum(axis=1)).any():
            raise ArithmeticError("a worth is not finite, so a stock or a grade is far too large")
        self._steering, prices = (policy, steering), table.prices_in(survey.period, replan.prices)[None]
        rankings = list(map(tuple, replan.ranking.tolist()))
        return LivePlan(policy, survey.period, replan, rankings, prices, time.monotonic() - began)


class Phase(Enum):
    DUE = auto()  # a re-plan is wanted, as soon as the policy can steer and the ledger works
    COUNTING = auto()  # the period's loads are being read back, some at a time
    PLANNING = auto()  # a re-plan is running on its own thread
    FOLLOWING = auto()  # the plan is current
    RETRYING = auto()  # the last re-plan failed, and the next must wait


@dataclass(frozen=True)
class SteeringStatus:
    """It is replaced whole, so any thread may read it."""

    phase: Phase = Phase.DUE
    since: float = 0.0  # when the phase began, by time.monotonic()
    plan: LivePlan | None = None  # the latest. None before the first, and after a failure
    previous: LivePlan | None = None
    failure: str = ""  # what went wrong with the last re-plan
    replans: int = 0
    seconds: float = 0.0  # of all of those
    failures: int = 0


class SteeringController:
    """Only the ledger's thread uses it, but any may read `status` and `reason`."""

    def __init__(self, inventory: StoredInventory) -> None:
        self.status = SteeringStatus()
        self._inventory, self._replanner = inventory, Replanner()
        self._running: Future[LivePlan] = Future()
        self._tally: Tally | None = None
        # Since the last re-plan began: the tonnes that the book has read, and those answered after its last reading.
        self._read_tonnes = self._unread_tonnes = 0.0

    def reason(self) -> str:
        """STEERING, or why it is not."""
        inventory, status = self._inventory, self.status
        policy, state, plan = inventory.decider.policy, inventory.latest, status.plan
        if policy.steering is None:
            return _FORMAT_1
        if inventory.database.is_behind or state is None or not inventory.is_sound:
            return _DISK_FAILING
        if inventory.gaps.has_lost_loads:
            return _LOADS_LOST
        if status.failure:
            return f"The last re-plan failed ({status.failure}). It is tried again by itself."
        if plan is None:
            return _LOADING
        if (plan.policy.version, plan.period) != (policy.version, state.period):
            return COUNTING
        is_stuck = status.phase is Phase.PLANNING and time.monotonic() - status.since > LONGEST_SECONDS
        return _STUCK if is_stuck else STEERING

    @property
    def is_settled(self) -> bool:
        """Whether no re-plan is on its way that would soon change the answers."""
        return self.status.phase is Phase.FOLLOWING or self.reason() not in (STEERING, COUNTING)

    def remaining(self) -> Remaining | None:
        """As of the last change that was noted. None while that is being counted."""
        tally = self._tally
        return tally.remaining.copy() if tally and tally.is_whole and self._is_current(tally) else None

    def note_answered(self, tonnes: float) -> None:
        self._unread_tonnes += tonnes

    def note(self, change: LedgerChange) -> None:
        """An event calls for a re-plan at once, and a correction counts as a load does."""
        self._read_tonnes += math.inf if change.has_events else change.tonnes
        self._unread_tonnes = 0.0
        if tally := self._tally:
            self._tally = None  # so that a fault leaves no half-changed count in use
            tally.note(change)
            self._tally = tally

    def advance(self, read: Callable[[], Book] | None = None) -> None:
        """Take each step that can be taken now. Without `read`, start no work.

        `read` brings the book up to date, and has its changes noted. It may raise one of the ledger's FAULTS.
        """
        if self.status.phase is Phase.PLANNING and self._running.done():
            self._take_the_result()
        if self.status.phase is Phase.FOLLOWING and self._is_outdated():
            self._enter(Phase.DUE)
        if self.status.phase is Phase.RETRYING and time.monotonic() >= self.status.since + RETRY_SECONDS:
            self._enter(Phase.DUE)
        if self.status.phase in (Phase.DUE, Phase.COUNTING) and read:
            inventory = self._inventory
            if inventory.decider.policy.steering is None or inventory.database.failing:
                self._enter(Phase.DUE)
            else:
                self._count_and_start(read())

    def _enter(self, phase: Phase) -> None:
        self.status = replace(self.status, phase=phase, since=time.monotonic())

    def _is_current(self, tally: Tally) -> bool:
        state = self._inventory.latest
        return tally.decider is self._inventory.decider and state is not None and tally.period == state.period

    def _is_outdated(self) -> bool:
        plan, tally = self.status.plan, self._tally
        if not (plan and tally and tally.is_whole and self._is_current(tally)):
            return True
        return self._read_tonnes + self._unread_tonnes >= plan.replan.tonnes

    def _count_and_start(self, book: Book) -> None:
        tally, self._tally, state = self._tally, None, book.now()
        if tally is None or tally.book is not book or not self._is_current(tally):
            tally = Tally(self._inventory.decider, book, state.period)
        if not tally.is_whole:
            tally.recount()
        self._tally = tally
        if tally.is_whole:
            table, self._read_tonnes, self._unread_tonnes = tally.decider.table, 0.0, 0.0
            self._running = self._replanner.start(
                table, state.survey(table.policy.model), tally.remaining.copy()
            )
        self._enter(Phase.PLANNING if tally.is_whole else Phase.COUNTING)

    def _take_the_result(self) -> None:
        old = self.status
        if error := self._running.exception():  # whatever it is, the table still answers
            if not old.failure:
                log_event(
                    "replan_failed", f"A re-plan failed, so the table answers: {error!r}", logging.ERROR
                )
            failure = str(error) or type(error).__name__
            self.status = replace(old, plan=None, failure=failure, failures=old.failures + 1)
            self._enter(Phase.RETRYING)
            return
        if old.failure:
            log_event("replan_recovered", "Re-plans succeed again.")
        plan = self._running.result()
        self.status = replace(
            old,
            plan=plan,
            previous=old.plan,
            failure="",
            replans=old.replans + 1,
            seconds=old.seconds + plan.seconds,
        )
        self._enter(Phase.FOLLOWING)
