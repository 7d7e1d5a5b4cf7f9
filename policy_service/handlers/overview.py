"""GetOverview: worked out off the event loop, at most once a second however many pages ask."""

import asyncio
import math
import time

from policy_service.decisions.decider import Decider
from policy_service.handlers.bookkeeping import BEHIND, NOT_ASKED, Bookkeeping
from policy_service.handlers.chain_overview import describe_chain
from policy_service.handlers.material_overview import describe_materials
from policy_service.inventory.description import doubts
from policy_service.refusal import Refusal
from policy_service.steering.controller import STEERING, LivePlan
from policy_service.v1 import policy_pb2 as pb
from supply_chain.site.state import SiteState

SHARED_SECONDS = 1.0  # too short for a person to notice, and long beside the milliseconds that one takes
_LATEST_DECISIONS = 50  # about a fleet, so that a load is still among them when its tip is reported
_LISTING_SECONDS = 1.0  # a disk that hangs must not hide the news that it does


class Overview:
    """Only the event loop calls it."""

    def __init__(self, books: Bookkeeping | None) -> None:
        self._books = books
        self._latest: tuple[Decider, asyncio.Task[bytes]] | None = None
        self._stale_at = 0.0

    async def shared(self, decider: Decider) -> bytes:
        """An encoded GetOverviewResponse."""
        if self._latest is None or self._latest[0] is not decider or time.monotonic() >= self._stale_at:
            self._stale_at = math.inf  # until it is made
            self._latest = decider, asyncio.create_task(self._make(decider))
        # A caller who hangs up must not cancel it for the others.
        return await asyncio.shield(self._latest[1])

    async def _make(self, decider: Decider) -> bytes:
        try:
            overview = pb.GetOverviewResponse(reason=NOT_ASKED, ledger_health=pb.LEDGER_HEALTH_ABSENT)
            inventory = plan = previous = None
            if books := self._books:
                await books.refresh()
                await _add_decisions(overview, books)
                _add_health(overview, books)
                inventory = books.stored.latest
                plan, previous = _plans(books, decider) if overview.steering else (None, None)
            return await asyncio.to_thread(_completed, overview, decider, inventory, plan, previous)
        finally:
            self._stale_at = time.monotonic() + SHARED_SECONDS


async def _add_decisions(overview: pb.GetOverviewResponse, books: Bookkeeping) -> None:
    if books.ledger.stalled:
        return
    try:
        async with asyncio.timeout(_LISTING_SECONDS):
            page = await books.decisions(pb.ListDecisionsRequest(page_size=_LATEST_DECISIONS))
        overview.decisions.extend(page.decisions)
    except (Refusal, TimeoutError):
        overview.warnings.append(
            "The latest loads cannot be read just now. If this lasts, see the service's log."
        )


def _add_health(overview: pb.GetOverviewResponse, books: Bookkeeping) -> None:
    overview.reason = books.reason()
    overview.steering = overview.reason == STEERING
    overview.steering_requested = books.controller is not None
    overview.ledger_health = pb.LEDGER_HEALTH_RECORDING
    overview.warnings.extend(books.stored.gaps.missed.warnings())
    if books.ledger.stalled or books.stored.database.is_behind or not books.stored.is_sound:
        overview.ledger_health = pb.LEDGER_HEALTH_FAILING
        overview.warnings.append(BEHIND)


def _plans(books: Bookkeeping, decider: Decider) -> tuple[LivePlan | None, LivePlan | None]:
    """The live plan and the one before it, if they are of this policy."""
    if books.controller is None:
        return None, None
    version, status = decider.policy.version, books.controller.status
    plan, previous = status.plan, status.previous
    if plan is None or plan.policy.version != version:
        return None, None
    is_comparable = previous and previous.policy.version == version
    return plan, previous if is_comparable else None


def _completed(
    overview: pb.GetOverviewResponse,
    decider: Decider,
    inventory: SiteState | None,
    plan: LivePlan | None,
    previous: LivePlan | None,
) -> bytes:
    policy, model, today = decider.policy, decider.policy.model, decider.clock.now()
    period = min(inventory.period, model.periods) if inventory else today
    overview.time.GetCurrentTime()
    overview.name, overview.periods = model.name, model.periods
    overview.policy_version = policy.version
    overview.trained_at.FromDatetime(policy.provenance.trained_at)
    overview.units.update(model.grades)
    if period:
        overview.period = period
        overview.period_label = model.labels[period - 1] if model.labels else ""
        if period == today:
            overview.period_ends_at.FromDatetime(model.edges[period])
    if inventory:
        overview.warnings.extend(doubts(inventory))
    if plan:
        overview.replanned_at.FromNanoseconds(round(plan.made * 1e9))
    overview.MergeFrom(describe_chain(model, period, inventory, plan.replan.heading if plan else None))
    overview.materials.extend(describe_materials(policy, period, plan, previous))
    return overview.SerializeToString()
