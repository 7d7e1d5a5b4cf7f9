"""PlanReclaim: a survey in, the planner's moves out, on a thread of its own."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.decisions.inputs import check_weight
from policy_service.limits import MAX_HOLDINGS, MAX_PLANS, Allowance, check_count, check_text
from policy_service.logs import log
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import Arrival, Feed, Move, PlanReclaimRequest, PlanReclaimResponse, Stock
from supply_chain.arrays import Floats
from supply_chain.errors import DataError
from supply_chain.inventory.survey import Holding, Survey
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.policy.policy import Policy


class Planning:
    """One plan at a time, so that planning never takes more than one core from Assign."""

    def __init__(self) -> None:
        self.ready = False  # the kernels are loaded
        self._thread = ThreadPoolExecutor(1, "planner")
        self._plans = Allowance(MAX_PLANS, "reclaim plans in hand")
        self._made: tuple[Policy, ReclaimPlanner] | None = None  # only the planner's thread touches it

    def warm_up(self, policy: Policy) -> None:
        self._thread.submit(self._warm_up, policy)

    async def plan(
        self, decider: Decider, request: PlanReclaimRequest, seconds: float | None
    ) -> PlanReclaimResponse:
        """`seconds` is what is left of the caller's deadline."""
        if not 0 <= request.unmined <= 1:
            raise invalid("unmined", f"is {request.unmined:g}. Give a fraction from 0 to 1.")
        deadline = None if seconds is None else time.monotonic() + seconds
        self._plans.take()
        try:
            async with asyncio.timeout(seconds):
                return await asyncio.wrap_future(self._thread.submit(self._plan, decider, request, deadline))
        except TimeoutError:
            message = "The plan was not ready by the deadline. Allow more time."
            raise Refusal(StatusCode.DEADLINE_EXCEEDED, message) from None
        finally:
            self._plans.release()

    def _planner(self, policy: Policy) -> ReclaimPlanner:
        if self._made is None or self._made[0] is not policy:
            self._made = policy, ReclaimPlanner(policy.model, policy.forecast)
        return self._made[1]

    def _warm_up(self, policy: Policy) -> None:
        try:
            self._planner(policy).warm_up()
            self.ready = True
        except Exception:
            log.exception("The reclaim planner could not be made ready.")

    def _plan(
        self, decider: Decider, request: PlanReclaimRequest, deadline: float | None
    ) -> PlanReclaimResponse:
        survey = _survey(decider, request)
        reclaim = self._planner(decider.policy).plan(
            survey, unmined=request.unmined, delivered=_delivered(decider, request), deadline=deadline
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
        feeds = [Feed(location=one.location, period=one.period, values=one.values) for one in reclaim.feeds]
        return PlanReclaimResponse(
            moves=moves, feeds=feeds, period=survey.period, policy_version=decider.policy.version
        )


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


def _survey(decider: Decider, request: PlanReclaimRequest) -> Survey:
    def holding(field: str, one: Stock | Arrival, arrival: int | None) -> Holding:
        check_count(f"{field}.values", one.values)
        check_text(field, [one.location, *one.values])
        location = decider.locations.find(f"{field}.location", one.location)
        return Holding(location, dict(one.values), arrival, field)

    period = decider.clock.period(request.period if request.HasField("period") else None)
    check_count("stocks", request.stocks, MAX_HOLDINGS)
    check_count("arrivals", request.arrivals, MAX_HOLDINGS)
    holdings = [holding(f"stocks[{at}]", one, None) for at, one in enumerate(request.stocks)]
    for at, one in enumerate(request.arrivals):
        holdings.append(holding(f"arrivals[{at}]", one, one.period if one.HasField("period") else period))
    try:
        return Survey.of(decider.policy.model, period, holdings)
    except DataError as error:
        raise Refusal(StatusCode.INVALID_ARGUMENT, str(error), str(error).partition(":")[0]) from None
