"""ReportMove and ReportSurvey: each becomes one mark in the ledger, however often it is sent."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from grpc import StatusCode

from policy_service.handlers.request_ids import new_request_id, without_id
from policy_service.inventory.book import Book, Inventory, write_mark
from policy_service.inventory.gaps import Unrecorded
from policy_service.inventory.keeper import Keeper
from policy_service.inventory.marks import Mark
from policy_service.ledger.ledger import Ledger
from policy_service.limits import check_text
from policy_service.moments import Moment, happened_at, shown, stamp
from policy_service.refusal import Refusal
from policy_service.v1 import policy_pb2 as pb

Request = pb.ReportMoveRequest | pb.ReportSurveyRequest
Response = TypeVar("Response", pb.ReportMoveResponse, pb.ReportSurveyResponse)


class Standing(NamedTuple):
    """What a report is judged against."""

    book: Book
    moment: Moment
    inventory: Inventory  # just before it, and without the report that it corrects
    corrected: Mark | None


# It fills in the response, and gives the mark's effect. It may raise Refusal.
Judge = Callable[[Standing, Response], dict[str, Any]]

_UNRECORDED = (
    "The ledger cannot be written, so this report may not count. Send it again, with the same request_id."
)


async def report(
    ledger: Ledger,
    keeper: Keeper,
    kind: str,
    request: Request,
    response_type: type[Response],
    judge: Judge[Response],
) -> Response:
    for field in ("request_id", "supersedes"):
        check_text(field, [getattr(request, field)])
    request_id, heard = request.request_id or new_request_id(), stamp()
    answer = await ledger.ask(
        # The response is made afresh each time, since a lost turn is taken again.
        lambda: _record(keeper, kind, request, response_type(request_id=request_id), judge, heard),
        response_type(request_id=request_id, warnings=[_UNRECORDED]),
    )
    if not answer.recorded:
        keeper.gaps.note(Unrecorded(heard, kind, request_id))
    return answer


def _record(
    keeper: Keeper, kind: str, request: Request, response: Response, judge: Judge[Response], heard: int
) -> Response:
    database, book = keeper.database, keeper.book()
    query = "SELECT kind, question, answer FROM marks WHERE request_id = ?"
    for first_kind, question, answer in database.execute(query, [response.request_id]).fetchall():
        if first_kind != kind or without_id(type(request).FromString(question)) != without_id(request):
            message = (
                f"request_id {request.request_id!r} was used for a different report. Give each report its own id; "
                "to correct one, name the old id in supersedes."
            )
            raise Refusal(StatusCode.ALREADY_EXISTS, message, "request_id")
        return type(response).FromString(answer)

    voided = _in_force(keeper, kind, request.supersedes) if request.supersedes else None
    happened = voided.moment.happened if voided else heard
    if request.HasField("time"):
        warnings: list[str] = []
        happened = happened_at(request.time, heard, warnings)
        response.warnings.extend(warnings)
    if happened <= book.pruned_until:
        message = (
            f"time is {shown(happened)}, and the loads up to {shown(book.pruned_until)} are past the ledger's "
            "retention, so it cannot be placed among them. Survey the stocks as they are now."
        )
        raise Refusal(StatusCode.FAILED_PRECONDITION, message, "time")
    # A correction takes the very place of what it corrects, unless it says that the time was wrong too.
    moment = voided.moment if voided and voided.moment.happened == happened else Moment(happened, heard)
    effect = judge(Standing(book, moment, book.before(moment, voided), voided), response)
    response.recorded = True
    row = (
        voided and voided.row,
        response.request_id,
        request.SerializeToString(),
        response.SerializeToString(),
    )
    write_mark(database, moment, kind, effect, row)
    keeper.book()
    return response


def _in_force(keeper: Keeper, kind: str, request_id: str) -> Mark:
    """The mark that stands for a report, after any corrections."""
    execute, found, query = (
        keeper.database.execute,
        None,
        "SELECT id, happened, heard, effect FROM marks WHERE",
    )
    rows = execute(f"{query} request_id = ? AND kind = ?", [request_id, kind]).fetchall()
    while rows:
        found = rows[0]
        rows = execute(f"{query} voids = ?", [found[0]]).fetchall()
    if found is None:
        message = f"supersedes names {request_id!r}, which is no {kind} in the ledger. Send that one first."
        raise Refusal(StatusCode.NOT_FOUND, message, "supersedes")
    return Mark(found[0], Moment(found[1], found[2]), kind, json.loads(found[3]))
