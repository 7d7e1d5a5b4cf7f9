"""The RPCs, as both ports call them: a request message in, and the encoded response out or a Refusal.

A call reads `decider` once, so it sees one policy version however long it takes.
"""

import asyncio
from collections.abc import Mapping, Sequence

from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.decisions.description import describe
from policy_service.decisions.wire import ASSIGNMENT, RESULTS, heading
from policy_service.handlers.answering import Answering, Gathering
from policy_service.handlers.bookkeeping import Bookkeeping
from policy_service.handlers.call import Call, Misreading
from policy_service.handlers.overview import Overview
from policy_service.handlers.planning import Planning
from policy_service.limits import MAX_BATCHED_BLOCKS, MAX_TEXT, Allowance, Limits, check_count
from policy_service.metrics.inventory import InventoryMetrics, SteeringMetrics
from policy_service.metrics.registry import Metrics
from policy_service.metrics.tips import TipMetrics
from policy_service.refusal import Refusal
from policy_service.v1 import policy_pb2 as pb

_SLICE = 250  # blocks of a batch between turns of the event loop: a few milliseconds' work
_BYTES_A_BLOCK = 1_024  # a heavier batch counts as more blocks


class Service:
    def __init__(self, decider: Decider, books: Bookkeeping | None, limits: Limits) -> None:
        """`books` is None without a ledger."""
        ledger = books.ledger if books else None
        steering = books.reviewer if books and books.controller else None
        self.metrics, self.planning = Metrics(decider, ledger), Planning(steers=steering is not None)
        self._books, self._limits, self._tips = books, limits, books.reviewer.tips if books else TipMetrics()
        self.metrics.registry.register(self._tips)
        self._answering = Answering(ledger, steering, self.metrics)
        self._gathering = Gathering(
            lambda requests, misread: self._answering.answer(self.decider, requests, misread)
        )
        self._overview = Overview(books)
        self._batched = Allowance(max(MAX_BATCHED_BLOCKS, limits.batch), "blocks in batches in flight")
        if books:
            self.metrics.registry.register(InventoryMetrics(books.stored))
            if router := books.reviewer.router:
                self.metrics.registry.register(SteeringMetrics(router, books.reason))
        self.follow(decider)

    def follow(self, decider: Decider) -> None:
        """Answer from this policy from the next request on."""
        if self._books:
            self._books.follow(decider)
        self.decider = decider
        self.metrics.follow(decider)
        self._tips.follow(decider)

    async def refresh_metrics(self) -> None:
        if self._books:
            await self._books.refresh()

    async def assign(self, request: pb.AssignRequest, call: Call) -> bytes:
        answer = await self._gathering.answer(request, call.misread)
        if isinstance(answer, Refusal):
            raise answer
        return answer

    async def assign_batch(self, request: pb.AssignBatchRequest, call: Call) -> bytes:
        check_count("blocks", request.blocks, self._limits.batch)
        weight = max(len(request.blocks), (call.size or request.ByteSize()) // _BYTES_A_BLOCK)
        self._batched.take(weight)
        try:
            results = await self.results(request.blocks, call.misread)
            return b"".join([heading(RESULTS, len(result)) + result for result in results])
        finally:
            self._batched.release(weight)

    async def results(
        self, blocks: Sequence[pb.AssignRequest], misread: Mapping[int, Misreading]
    ) -> list[bytes]:
        """Encoded AssignResults, which are also AssignStreamResponses."""
        decider, slices = self.decider, []
        for start in range(0, len(blocks), _SLICE):
            own = (
                {at: misread[start + at] for at in range(_SLICE) if start + at in misread} if misread else {}
            )
            # One slice is decided while the one before it is committed.
            slices.append(await self._answering.submit(decider, blocks[start : start + _SLICE], own))
            await asyncio.sleep(0)
        answers = [answer for part in slices for answer in await part]
        return [
            _refused(blocks[index], answer)
            if isinstance(answer, Refusal)
            else heading(ASSIGNMENT, len(answer)) + answer
            for index, answer in enumerate(answers)
        ]

    async def plan_reclaim(self, request: pb.PlanReclaimRequest, call: Call) -> bytes:
        decider = self.decider
        stock = await self._ledgered().read_inventory() if request.from_inventory else None
        plan = await self.planning.plan(decider, request, stock, call.seconds)
        if self._books:
            plan.recorded = await self._books.keep_plan(decider, request, plan)
        return plan.SerializeToString()

    async def report_tip(self, request: pb.ReportTipRequest, call: Call) -> bytes:
        return self._acknowledged(await self._ledgered().tip(self.decider, request))

    async def report_move(self, request: pb.ReportMoveRequest, call: Call) -> bytes:
        return self._acknowledged(await self._ledgered().move(self.decider, request))

    async def report_survey(self, request: pb.ReportSurveyRequest, call: Call) -> bytes:
        return self._acknowledged(await self._ledgered().survey(self.decider, request))

    async def get_inventory(self, request: pb.GetInventoryRequest, call: Call) -> bytes:
        return (await self._ledgered().describe(self.decider)).SerializeToString()

    async def list_decisions(self, request: pb.ListDecisionsRequest, call: Call) -> bytes:
        return (await self._ledgered().decisions(request)).SerializeToString()

    async def get_overview(self, request: pb.GetOverviewRequest, call: Call) -> bytes:
        return await self._overview.shared(self.decider)

    async def get_policy(self, request: pb.GetPolicyRequest, call: Call) -> bytes:
        description = describe(self.decider.policy)
        if period := self.decider.clock.now():
            description.current_period = period
        return description.SerializeToString()

    def _ledgered(self) -> Bookkeeping:
        if self._books is None:
            message = "The service runs without a ledger, so it knows no request_id and no inventory. Drop --no-ledger."
            raise Refusal(StatusCode.FAILED_PRECONDITION, message)
        return self._books

    def _acknowledged(
        self, response: pb.ReportTipResponse | pb.ReportMoveResponse | pb.ReportSurveyResponse
    ) -> bytes:
        if not response.recorded:
            self.metrics.unrecorded.inc()
        return response.SerializeToString()


def _refused(block: pb.AssignRequest, refusal: Refusal) -> bytes:
    return pb.AssignResult(error=refusal.error(block.request_id[:MAX_TEXT])).SerializeToString()
