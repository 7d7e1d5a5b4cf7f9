"""The RPCs that need the ledger: the reports that change the inventory, and the reading of it."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.handlers.planning import InventoryReading
from policy_service.handlers.reports import judge_move, judge_survey, report
from policy_service.handlers.reviewing import AnswerReviewer
from policy_service.handlers.tips import report_tip
from policy_service.inventory.book import write_event
from policy_service.inventory.description import describe_inventory
from policy_service.inventory.events import MOVE, PLAN, SURVEY
from policy_service.inventory.stored import StoredInventory
from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.connection import FAULTS
from policy_service.ledger.ledger import Ledger
from policy_service.ledger.listing import list_decisions
from policy_service.ledger.opening import open_database
from policy_service.limits import Allowance
from policy_service.logs import log
from policy_service.moments import Moment, stamp
from policy_service.refusal import Refusal
from policy_service.steering.controller import DISK_HUNG, STEERING
from policy_service.v1 import policy_pb2 as pb
from supply_chain.site.snapshot import sender_key

NOT_ASKED = "The service was started without --steer."
BEHIND = "The ledger is failing, so the latest loads and reports are missing from this."
# How long a report waits for the re-plan that it causes, so that the next load follows that.
_SETTLE_SECONDS = 1.0
_SETTLE_POLL_SECONDS = 0.002  # about one re-plan
_FRESH_SECONDS = 0.5  # that a scrape waits for the latest loads, before it takes the inventory as it was
_MOST_LISTINGS = 8  # each holds a thread and a page of rows


class Bookkeeping:
    def __init__(self, address: LedgerAddress, decider: Decider, retention_days: float, steers: bool) -> None:
        """It reads the inventory back. Raises InputError."""
        database = open_database(address)
        self.stored = StoredInventory(database, decider, retention_days)
        try:
            with database.turn():
                self.stored.tidy(at_once=True)
        except FAULTS as error:
            database.fail(error)
        except Exception:  # trucks must be answered, even with no inventory
            log.exception("The inventory cannot be worked out from the ledger.")
        self.reviewer = AnswerReviewer(self.stored, steers)
        self.controller = self.reviewer.router.controller if self.reviewer.router else None
        self.ledger = Ledger(database, self.reviewer)
        self._listings = Allowance(_MOST_LISTINGS, "pages of decisions being read")
        # Of their own, so that a ledger that hangs takes no thread from the dry runs or the reloading.
        self._listing_threads = ThreadPoolExecutor(_MOST_LISTINGS, "listing")

    def follow(self, decider: Decider) -> None:
        """Ahead of the first answer by it, since the ledger must know a policy's names before its loads."""
        self.stored.follow(decider)
        self.ledger.queue(self.stored.book, None)

    def reason(self) -> str:
        """Why it is or is not steering."""
        if self.controller is None:
            return NOT_ASKED
        return DISK_HUNG if self.ledger.stalled else self.controller.reason()

    async def refresh(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.ledger.ask(self.reviewer.catch_up, None), _FRESH_SECONDS)

    async def read_inventory(self) -> InventoryReading:
        def take() -> InventoryReading:
            inventory = self.reviewer.catch_up().now()
            remaining = self.controller.remaining() if self.controller else None
            return InventoryReading(inventory, remaining, self.stored.gaps.missed.warnings())

        taken = await self.ledger.ask(take, None)
        if taken and not self.stored.database.is_behind:
            return taken
        if self.stored.latest is None:
            raise Refusal(StatusCode.UNAVAILABLE, "The ledger cannot be read yet. See the service's log.")
        return InventoryReading(self.stored.latest, None, [BEHIND])

    async def describe(self, decider: Decider) -> pb.GetInventoryResponse:
        inventory, _, warnings = await self.read_inventory()
        response, reason = describe_inventory(inventory), self.reason()
        response.steering = reason == STEERING
        response.reason = reason
        response.policy_version = decider.policy.version
        response.warnings.extend(warnings)
        return response

    async def tip(self, decider: Decider, request: pb.ReportTipRequest) -> pb.ReportTipResponse:
        return await report_tip(self.ledger, self.stored, decider, request)

    async def move(self, decider: Decider, request: pb.ReportMoveRequest) -> pb.ReportMoveResponse:
        judge = partial(judge_move, decider, request)
        response = await report(self.ledger, self.stored, MOVE, request, pb.ReportMoveResponse, judge)
        await self.settled()
        return response

    async def survey(self, decider: Decider, request: pb.ReportSurveyRequest) -> pb.ReportSurveyResponse:
        judge = partial(judge_survey, decider, request)
        response = await report(self.ledger, self.stored, SURVEY, request, pb.ReportSurveyResponse, judge)
        await self.settled()
        return response

    async def keep_plan(
        self, decider: Decider, request: pb.PlanReclaimRequest, plan: pb.PlanReclaimResponse
    ) -> bool:
        """Whether it is on disk. A plan for the inventory's period gives the shares that the plants then follow."""
        model, question, answer = decider.policy.model, request.SerializeToString(), plan.SerializeToString()
        exchange = time.time(), "plan", plan.policy_version, question, answer
        shares: dict[str, dict[str, float]] = {}
        for move in plan.moves:
            source = model.locations.get(move.source)
            if source and not source.stockpile and len(source.senders[move.output].to) > 1:
                own = shares.setdefault(sender_key(move.source, move.output), {})
                own[model.key_of[move.destination]] = move.share

        def keep(now: int) -> bool:
            if shares and self.stored.book().now().period == plan.period:
                write_event(self.stored.database, Moment(now, now), PLAN, {"shares": shares})
                self.stored.book()
            return self.stored.database.add_exchanges([exchange])

        return await self.ledger.ask(partial(keep, stamp()), False)

    async def decisions(self, request: pb.ListDecisionsRequest) -> pb.ListDecisionsResponse:
        self._listings.take()
        try:
            listing = self._listing_threads.submit(list_decisions, self.stored.database.address, request)
            return await asyncio.wrap_future(listing)
        finally:
            self._listings.release()

    async def settled(self) -> None:
        """Wait a little for any re-plan that is due."""
        deadline = time.monotonic() + _SETTLE_SECONDS
        while self.controller and time.monotonic() < deadline:
            if await self.ledger.ask(self.reviewer.is_settled, True):
                return
            await asyncio.sleep(_SETTLE_POLL_SECONDS)
