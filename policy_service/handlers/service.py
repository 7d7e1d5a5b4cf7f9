"""The RPCs, as both ports call them: a request message in, and the encoded response out or a Refusal.

A call reads `decider` once, so it sees one policy version however long it takes.
"""

import asyncio
from collections.abc import Sequence

from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.decisions.description import describe
from policy_service.decisions.inputs import check_weight
from policy_service.decisions.planning import Planning
from policy_service.decisions.wire import ASSIGNMENT, RESULTS, heading
from policy_service.handlers.answering import Answer, Answering
from policy_service.ledger.ledger import Ledger
from policy_service.ledger.sqlite import Tip
from policy_service.limits import MAX_BATCHED_BLOCKS, MAX_TEXT, Allowance, Limits, check_count, check_text
from policy_service.metrics.registry import Metrics
from policy_service.refusal import Refusal, invalid
from policy_service.v1 import policy_pb2 as pb

_SLICE = 250  # blocks of a batch between turns of the event loop: a few milliseconds' work
_BYTES_A_BLOCK = 1_024  # a heavier batch counts as more blocks


class Service:
    def __init__(self, decider: Decider, ledger: Ledger | None, limits: Limits) -> None:
        self.metrics, self.planning = Metrics(decider, ledger), Planning()
        self._ledger, self._limits = ledger, limits
        self._answering = Answering(ledger, self.metrics)
        self._batched = Allowance(max(MAX_BATCHED_BLOCKS, limits.batch), "blocks in batches in flight")
        self.follow(decider)

    def follow(self, decider: Decider) -> None:
        """Answer from this policy from the next request on."""
        self.decider = decider
        self.metrics.follow(decider)
        if self._ledger:
            self._ledger.note_policy(decider.policy)

    async def assign(self, request: pb.AssignRequest, seconds: float | None) -> bytes:
        (answer,) = await self._answering.answer(self.decider, (request,))
        if isinstance(answer, Refusal):
            raise answer
        return answer

    async def assign_batch(self, request: pb.AssignBatchRequest, seconds: float | None) -> bytes:
        check_count("blocks", request.blocks, self._limits.batch)
        weight = max(len(request.blocks), request.ByteSize() // _BYTES_A_BLOCK)
        self._batched.take(weight)
        try:
            return b"".join(
                [heading(RESULTS, len(result)) + result for result in await self.results(request.blocks)]
            )
        finally:
            self._batched.release(weight)

    async def results(self, blocks: Sequence[pb.AssignRequest]) -> list[bytes]:
        """Encoded AssignResults, which are also AssignStreamResponses."""
        decider, slices = self.decider, []
        for start in range(0, len(blocks), _SLICE):
            # One slice is decided while the one before it is committed.
            slices.append(asyncio.create_task(self._results(decider, blocks[start : start + _SLICE])))
            await asyncio.sleep(0)
        return [result for part in await asyncio.gather(*slices) for result in part]

    async def plan_reclaim(self, request: pb.PlanReclaimRequest, seconds: float | None) -> bytes:
        plan = await self.planning.plan(self.decider, request, seconds)
        if self._ledger:
            question, answer = request.SerializeToString(), plan.SerializeToString()
            plan.recorded = await self._ledger.add_plan(plan.policy_version, question, answer)
        return plan.SerializeToString()

    async def report_tip(self, request: pb.ReportTipRequest, seconds: float | None) -> bytes:
        check_text("request_id", [request.request_id])
        check_text("destination", [request.destination])
        if not request.request_id:
            raise invalid("request_id", "is missing. Give that of the answer that the truck was given.")
        tonnes = check_weight("load_tonnes", request.load_tonnes) if request.HasField("load_tonnes") else None
        if self._ledger is None:
            message = "The service runs without a ledger, so it knows no request_id. Drop --no-ledger."
            raise Refusal(StatusCode.FAILED_PRECONDITION, message)
        tipped = await self._tipped_at(self._ledger, request)
        tip = await self._ledger.add_tip(request.request_id, tipped, tonnes)
        if tip is None:
            message = f"request_id {request.request_id!r} is not in the ledger. Give that of an answer."
            raise Refusal(StatusCode.NOT_FOUND, message, "request_id")
        return self._acknowledged(tip, tipped).SerializeToString()

    async def get_policy(self, request: pb.GetPolicyRequest, seconds: float | None) -> bytes:
        description = describe(self.decider.policy)
        if period := self.decider.clock.now():
            description.current_period = period
        return description.SerializeToString()

    async def _results(self, decider: Decider, blocks: Sequence[pb.AssignRequest]) -> list[bytes]:
        return list(map(_result, blocks, await self._answering.answer(decider, blocks)))

    async def _tipped_at(self, ledger: Ledger, request: pb.ReportTipRequest) -> str:
        """A truck may tip where it was told, even if a reload has since dropped that location."""
        try:
            return self.decider.locations.find("destination", request.destination)
        except Refusal:
            for kept in (await ledger.find([request.request_id])).values():
                if pb.AssignResponse.FromString(kept.answer).destination == request.destination:
                    return request.destination
            raise

    def _acknowledged(self, tip: Tip, tipped: str) -> pb.ReportTipResponse:
        told = pb.AssignResponse.FromString(tip.decision.answer).destination if tip.decision else ""
        mistipped = told not in ("", tipped)
        if not tip.recorded:
            self.metrics.unrecorded.inc()
        elif tip.earlier != tipped:
            self.metrics.tips.labels(tipped).inc()
            if mistipped:
                self.metrics.mistips.labels(told, tipped).inc()
        return pb.ReportTipResponse(told=told, mistipped=mistipped, recorded=tip.recorded)


def _result(block: pb.AssignRequest, answer: Answer) -> bytes:
    if isinstance(answer, Refusal):
        return pb.AssignResult(error=answer.error(block.request_id[:MAX_TEXT])).SerializeToString()
    return heading(ASSIGNMENT, len(answer)) + answer
