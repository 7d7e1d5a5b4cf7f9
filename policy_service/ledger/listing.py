"""ListDecisions: one page of the ledger, from a reading connection of its own."""

import re
from typing import Any

from grpc import StatusCode

from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.connection import marks_for
from policy_service.ledger.history import LedgerHistory
from policy_service.ledger.opening import reading
from policy_service.ledger.trucks import Truck
from policy_service.limits import check_text
from policy_service.moments import END_OF_TIME, micros
from policy_service.refusal import Refusal, invalid
from policy_service.v1 import policy_pb2 as pb
from supply_chain.blocks.ids import spellings
from supply_chain.errors import InputError

_USUAL_PAGE = 100
_LARGEST_PAGE = 1_000  # which fits in the 4 MiB that a client takes by default, unless the questions are long
_PAGE_BYTES = 3 * 2**20  # so such a page ends early


def list_decisions(address: LedgerAddress, request: pb.ListDecisionsRequest) -> pb.ListDecisionsResponse:
    """Raises Refusal."""
    if request.page_size < 0:
        raise invalid(
            "page_size", f"is {request.page_size}. Give 1 to {_LARGEST_PAGE:,}, or 0 for {_USUAL_PAGE}."
        )
    size, (where, parameters) = min(request.page_size or _USUAL_PAGE, _LARGEST_PAGE), _conditions(request)
    query = (
        "SELECT id, happened, request_id, question, found, answer FROM decisions "
        f"WHERE {where} ORDER BY happened DESC, id DESC LIMIT {size + 1}"
    )
    try:
        with reading(address) as connection:
            rows, history = connection.execute(query, parameters).fetchall(), LedgerHistory(connection)
            trucks = history.trucks((row[2] for row in rows), history.cursor())
    except InputError as error:
        raise Refusal(StatusCode.UNAVAILABLE, f"{error} Ask again later.") from None
    page, written = pb.ListDecisionsResponse(), 0
    for row in rows[:size]:
        page.decisions.append(decision := _decision(trucks[row[2]], *row[1:]))
        if (written := written + decision.ByteSize()) > _PAGE_BYTES:
            break
    if len(page.decisions) < len(rows):
        page.next_page_token = "{}-{}".format(*rows[len(page.decisions) - 1])
    return page


def _conditions(request: pb.ListDecisionsRequest) -> tuple[str, list[Any]]:
    check_text("block_id", [request.block_id])
    since = micros(request.since) if request.HasField("since") else -END_OF_TIME
    until = micros(request.until) if request.HasField("until") else END_OF_TIME
    if until <= since:
        raise invalid(
            "until", "is not after since, so nothing can lie between them. Swap them, or leave one out."
        )
    where = "happened >= ? AND happened < ?"
    parameters = list[Any]([max(-END_OF_TIME, min(one, END_OF_TIME)) for one in (since, until)])
    if request.block_id:
        ids = spellings(request.block_id)
        where, parameters = f"{where} AND block_id IN {marks_for(ids)}", [*parameters, *ids]
    if request.page_token:
        if not (last := re.fullmatch(r"([0-9]{1,18})-([0-9]{1,18})", request.page_token)):
            raise invalid(
                "page_token", "is not one of this service's. Give the next_page_token of the page before."
            )
        parameters[1] = min(parameters[1], int(last[2]) + 1)
        where, parameters = f"{where} AND (happened < ? OR id < ?)", [*parameters, int(last[2]), int(last[1])]
    return where, parameters


def _decision(
    truck: Truck, happened: int, request_id: str, question: bytes, found: bytes | None, answer: bytes
) -> pb.Decision:
    decision = pb.Decision(request_id=request_id, superseded_by=truck.successor_of(request_id) or "")
    decision.time.FromMicroseconds(happened)
    decision.request.ParseFromString(question + (found or b""))
    decision.answer.ParseFromString(answer)
    decision.answer.recorded = True
    if not decision.superseded_by:
        decision.tipped = truck.tip.destination if truck.tip else ""
        decision.mistipped, decision.tonnes = truck.mistipped, truck.tonnes
    return decision
