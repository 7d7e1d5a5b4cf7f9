"""PlanReclaim: a survey or the inventory in, the planner's moves out, on a thread of its own."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.decisions.holdings import holdings_of, survey_of
from policy_service.decisions.inputs import check_weight
from policy_service.decisions.slips import survey_warnings
from policy_service.inventory.description import doubts
from policy_service.limits import MAX_HOLDINGS, MAX_PLANS, Allowance, check_count, check_text
from policy_service.logs import log
from policy_service.moments import stamp
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import Feed, Move, PlanReclaimRequest, PlanReclaimResponse
from supply_chain.arrays import Floats
from supply_chain.inventory.survey import Survey
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.policy.policy import Policy
from supply_chain.site.content import UNIT
from supply_chain.site.remaining import Remaining
from supply_chain.site.state import SiteState

# Of a period's tonnes: so little left is the error of densities and weighings, and not ore.
_ALL_BUT_DUG = 0.02


class InventoryReading(NamedTuple):
    """The service's own knowledge, for a plan from the inventory."""

    inventory: SiteState
    remaining: Remaining | None  # if the service steers
    warnings: list[str]


class _Situation(NamedTuple):
    survey: Survey
    unmined: float
    delivered: Floats | None
    warnings: list[str]


class Planning:
    """One plan at a time, so that planning never takes more than one core from Assign."""

    def __init__(self, steers: bool) -> None:
        self.ready = False  # the kernels are loaded
        self._steers = steers
        self._thread = ThreadPoolExecutor(1, "planner")
        self._plans = Allowance(MAX_PLANS, "reclaim plans in hand")
        self._made: tuple[Policy, ReclaimPlanner] | None = None  # only the planner's thread touches it

    def warm_up(self, policy: Policy) -> None:
        self._thread.submit(self._warm_up, policy)

    async def plan(
        self,
        decider: Decider,
        request: PlanReclaimRequest,
        stock: InventoryReading | None,
        seconds: float | None,
    ) -> PlanReclaimResponse:
        """`seconds` is what is left of the caller's deadline."""
        deadline = None if seconds is None else time.monotonic() + seconds
        self._plans.take()
        try:
            async with asyncio.timeout(seconds):
                return await asyncio.wrap_future(
                    self._thread.submit(self._plan, decider, request, stock, deadline)
                )
        except TimeoutError:
            message = "The plan was not ready by the deadline. Allow more time."
            raise Refusal(StatusCode.DEADLINE_EXCEEDED, message) from None
        finally:
            self._plans.release()

    def _planner(self, policy: Policy) -> ReclaimPlanner:
        if self._made is None or self._made[0] is not policy:
            forecast = policy.steering.forecast if self._steers and policy.steering else policy.forecast
            self._made = policy, ReclaimPlanner(policy.model, forecast)
        return self._made[1]

    def _warm_up(self, policy: Policy) -> None:
        try:
            self._planner(policy).warm_up()
            self.ready = True
        except Exception:
            log.exception("The reclaim planner could not be made ready.")

    def _plan(
        self,
        decider: Decider,
        request: PlanReclaimRequest,
        stock: InventoryReading | None,
        deadline: float | None,
    ) -> PlanReclaimResponse:
        policy = decider.policy
        check_count("closed", request.closed)
        check_text("closed", request.closed)
        closed = frozenset(decider.sources.find("closed", name) for name in request.closed)
        survey, unmined, delivered, warnings = (
            _booked(policy, request, stock) if stock else _given(decider, request)
        )
        if self._steers and policy.steering:
            delivered = None  # where loads were steered says nothing of the ground to come
        reclaim = self._planner(policy).plan(
            survey, unmined=unmined, delivered=delivered, deadline=deadline, closed=closed
        )
        moves = [
            Move(
                source=move.source,
                output=move.output,
                destination=move.destination,
                share=move.share,
                tonnes=move.tonnes,
                arrival_period=move.arrival,
                values=move.values,
            )
            for move in reclaim.moves
        ]
        warnings += (
            f"{move.destination} is closed, but what is at {move.source} has nowhere else to go. Hold it there."
            for move in moves
            if move.destination in closed
        )
        feeds = [Feed(location=one.location, period=one.period, values=one.values) for one in reclaim.feeds]
        return PlanReclaimResponse(
            moves=moves, feeds=feeds, period=survey.period, policy_version=policy.version, warnings=warnings
        )


def _given(decider: Decider, request: PlanReclaimRequest) -> _Situation:
    if not 0 <= request.unmined <= 1:
        raise invalid("unmined", f"is {request.unmined:g}. Give a fraction from 0 to 1.")
    warnings: list[str] = []
    period = decider.clock.period(request.period if request.HasField("period") else None, stamp(), warnings)
    holdings = holdings_of(decider, request, period)
    survey = survey_of(decider, period, holdings)
    warnings += survey_warnings(decider.policy, holdings)
    return _Situation(survey, request.unmined, _delivered(decider, request), warnings)


def _delivered(decider: Decider, request: PlanReclaimRequest) -> Floats | None:
    """[location]"""
    if not request.delivered:
        return None
    check_count("delivered", request.delivered, MAX_HOLDINGS)
    check_text("delivered", request.delivered)
    tonnes = dict.fromkeys(decider.policy.model.locations, 0.0)
    for name, weight in request.delivered.items():
        tonnes[decider.locations.find("delivered", name)] += check_weight(f"delivered.{name}", weight)
    return np.array(list(tonnes.values()))


def _booked(policy: Policy, request: PlanReclaimRequest, stock: InventoryReading) -> _Situation:
    for field in ("stocks", "arrivals", "delivered", "unmined"):
        if getattr(request, field):
            raise invalid(
                field, "is given beside from_inventory, which takes its place. Leave one of them out."
            )
    survey = stock.inventory.survey(policy.model)
    if request.HasField("period") and request.period != survey.period:
        message = (
            f"period is {request.period}, but the inventory is in period {survey.period}. Leave period out, or "
            "first move the inventory on with a survey."
        )
        raise Refusal(StatusCode.FAILED_PRECONDITION, message, "period")
    scheduled = float(policy.forecast.arrivals[:, 0, survey.period - 1].mean(axis=-1).sum())
    left = scheduled - sum(stock.inventory.mined.values()) / UNIT
    if stock.remaining:
        scheduled, left = stock.remaining.scheduled_tonnes, float(stock.remaining.rest().sum(axis=0).mean())
    unmined = min(left / scheduled, 1.0) if scheduled and left > _ALL_BUT_DUG * scheduled else 0.0
    return _Situation(survey, unmined, survey.mined, stock.warnings + doubts(stock.inventory))
