"""ReportTip."""

from functools import partial

from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.decisions.inputs import check_weight
from policy_service.decisions.slips import weight_warnings
from policy_service.inventory.keeper import Keeper
from policy_service.ledger.history import History
from policy_service.ledger.ledger import Ledger
from policy_service.ledger.sqlite import FAULTS
from policy_service.limits import check_text
from policy_service.moments import Moment, happened_at, stamp
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import AssignResponse, ReportTipRequest, ReportTipResponse


async def report_tip(
    ledger: Ledger, keeper: Keeper, decider: Decider, request: ReportTipRequest
) -> ReportTipResponse:
    check_text("request_id", [request.request_id])
    check_text("destination", [request.destination])
    if not request.request_id:
        raise invalid("request_id", "is missing. Give that of the answer that the truck was given.")
    check_weight("load_tonnes", request.load_tonnes)
    heard, warnings = stamp(), list[str]()
    moment = Moment(happened_at(request.time, heard, warnings) if request.HasField("time") else heard, heard)
    response = await ledger.ask(partial(_record, keeper, decider, request, moment), ReportTipResponse())
    response.warnings.extend(warnings)
    return response


def _record(keeper: Keeper, decider: Decider, request: ReportTipRequest, moment: Moment) -> ReportTipResponse:
    database, request_id = keeper.database, request.request_id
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
        if not _is_repeat(keeper, request, tipped, tonnes, moment):
            database.add_tip(request_id, moment, tipped, tonnes)
        book = keeper.book()
        answer = book.history.trucks([request_id], book.ends)[request_id].answer
    except FAULTS as error:
        database.fail(error)
        return ReportTipResponse(told=told, mistipped=told != tipped)
    told = answer.told.destination
    warnings = [] if tonnes is None else weight_warnings(tonnes, answer.load.block_tonnes)
    return ReportTipResponse(told=told, mistipped=told != tipped, recorded=True, warnings=warnings)


def _is_repeat(
    keeper: Keeper, request: ReportTipRequest, tipped: str, tonnes: float | None, moment: Moment
) -> bool:
    """With a time, of any earlier report. Without one, only of the latest: it may be a correction back."""
    history = History(keeper.database.execute)
    if request.HasField("time") and moment.happened != moment.heard:
        query = "SELECT 1 FROM tips WHERE request_id = ? AND happened = ? AND destination = ? AND load_tonnes IS ?"
        return bool(
            keeper.database.execute(query, [request.request_id, moment.happened, tipped, tonnes]).fetchall()
        )
    truck = history.trucks([request.request_id], history.ends()).get(request.request_id)
    return bool(truck and truck.tip and truck.destination == tipped and tonnes in (None, truck.tipped_tonnes))
