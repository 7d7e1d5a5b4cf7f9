"""ReportTip."""

from functools import partial

from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.decisions.inputs import check_weight
from policy_service.decisions.slips import weight_warnings
from policy_service.inventory.gaps import TIP, Unrecorded
from policy_service.inventory.stored import StoredInventory
from policy_service.ledger.connection import FAULTS, Tables
from policy_service.ledger.history import LedgerHistory
from policy_service.ledger.ledger import Ledger
from policy_service.limits import check_text
from policy_service.moments import SECOND, Moment, happened_at, micros, stamp
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import AssignResponse, ReportTipRequest, ReportTipResponse

_LAST_MOMENT = 250_000_000_000 * SECOND  # in the year 9892: an export can still write it


async def report_tip(
    ledger: Ledger, stored: StoredInventory, decider: Decider, request: ReportTipRequest
) -> ReportTipResponse:
    check_text("request_id", [request.request_id])
    check_text("destination", [request.destination])
    if not request.request_id:
        raise invalid("request_id", "is missing. Give that of the answer that the truck was given.")
    check_weight("load_tonnes", request.load_tonnes)
    heard, warnings = stamp(), list[str]()
    if request.HasField("time"):
        # Only to check it: a tip's time does no more than order the tips.
        happened_at(request.time, heard, warnings)
    response = await ledger.ask(partial(_record, stored, decider, request, heard), ReportTipResponse())
    response.warnings.extend(warnings)
    if not response.recorded:
        tonnes = request.load_tonnes if request.HasField("load_tonnes") else None
        stored.gaps.note(Unrecorded(heard, TIP, request.request_id, request.destination, tonnes))
    return response


def _record(
    stored: StoredInventory, decider: Decider, request: ReportTipRequest, heard: int
) -> ReportTipResponse:
    database, request_id = stored.database, request.request_id
    kept = database.find([request_id]).get(request_id)
    if kept is None and database.failing:
        return ReportTipResponse()
    told = AssignResponse.FromString(kept.answer).destination if kept else ""
    try:
        tipped = decider.locations.find("destination", request.destination)
    except Refusal:  # a truck may tip where it was told, even if a reload has since dropped that location
        if not told or request.destination != told:
            raise
        tipped = told
    if kept is None:
        message = f"request_id {request_id!r} is not in the ledger. Give that of an answer."
        raise Refusal(StatusCode.NOT_FOUND, message, "request_id")
    tonnes = request.load_tonnes if request.HasField("load_tonnes") else None
    try:
        if (happened := _unless_repeated(database, request, tipped, tonnes, heard)) is not None:
            database.add_tip(request_id, Moment(happened, heard), tipped, tonnes)
        book = stored.book()
        answer = book.history.trucks([request_id], book.cursor)[request_id].answer
    except FAULTS as error:
        database.fail(error)
        return ReportTipResponse(told=told, mistipped=told != tipped)
    told = answer.told.destination
    warnings = [] if tonnes is None else weight_warnings(tonnes, answer.load.block_tonnes)
    return ReportTipResponse(told=told, mistipped=told != tipped, recorded=True, warnings=warnings)


def _unless_repeated(
    database: Tables, request: ReportTipRequest, tipped: str, tonnes: float | None, heard: int
) -> int | None:
    """When it happened. One with no time is the latest, so it repeats only the latest: it may be a correction back."""
    if request.HasField("time"):
        query = "SELECT destination, load_tonnes FROM tips WHERE request_id = ? AND happened = ?"
        happened = min(micros(request.time), _LAST_MOMENT)
        at_that_time = database.execute(query, [request.request_id, happened]).fetchall()
        return None if (tipped, tonnes) in at_that_time else happened
    history = LedgerHistory(database)
    truck = history.trucks([request.request_id], history.cursor()).get(request.request_id)
    if truck is None or truck.tip is None:
        return heard
    is_same = truck.destination == tipped and tonnes in (None, truck.tipped_tonnes)
    return None if is_same else max(heard, truck.tip.happened)
