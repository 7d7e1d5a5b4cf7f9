"""ReportMove and ReportSurvey: each becomes one event in the ledger, however often it is sent."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.decisions.holdings import holdings_of, survey_of
from policy_service.decisions.inputs import check_weight, new_request_id
from policy_service.decisions.slips import survey_warnings
from policy_service.handlers.call import without_id
from policy_service.inventory.book import Book, write_event
from policy_service.inventory.description import held
from policy_service.inventory.events import SURVEY, Event
from policy_service.inventory.gaps import Unrecorded
from policy_service.inventory.stored import StoredInventory
from policy_service.ledger.ledger import Ledger
from policy_service.limits import check_text
from policy_service.moments import Moment, happened_at, shown, stamp
from policy_service.refusal import Refusal, invalid
from policy_service.v1 import policy_pb2 as pb
from policy_service.v1.policy_pb2 import (
    ReportMoveRequest,
    ReportMoveResponse,
    ReportSurveyRequest,
    ReportSurveyResponse,
)
from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import Holding, used_names
from supply_chain.site.content import UNIT, from_array, to_values, tonnes_of
from supply_chain.site.state import SiteState

Request = pb.ReportMoveRequest | pb.ReportSurveyRequest
Response = TypeVar("Response", pb.ReportMoveResponse, pb.ReportSurveyResponse)
_FAR_OFF = 100  # times the book. A weightometer is off by some per cent, and kilograms by a thousand times


class Standing(NamedTuple):
    """What a report is judged against."""

    book: Book
    moment: Moment
    inventory: SiteState  # just before it, and without the report that it corrects
    corrected: Event | None


# It fills in the response, and gives the event's effect. It may raise Refusal.
Judge = Callable[[Standing, Response], dict[str, Any]]

_UNRECORDED = (
    "The ledger cannot be written, so this report may not count. Send it again, with the same request_id."
)


async def report(
    ledger: Ledger,
    stored: StoredInventory,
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
        lambda: _record(stored, kind, request, response_type(request_id=request_id), judge, heard),
        response_type(request_id=request_id, warnings=[_UNRECORDED]),
    )
    if not answer.recorded:
        stored.gaps.note(Unrecorded(heard, kind, request_id))
    return answer


def _record(
    stored: StoredInventory,
    kind: str,
    request: Request,
    response: Response,
    judge: Judge[Response],
    heard: int,
) -> Response:
    database, book = stored.database, stored.book()
    query = "SELECT kind, question, answer FROM marks WHERE request_id = ?"
    for first_kind, question, answer in database.execute(query, [response.request_id]).fetchall():
        if first_kind != kind or without_id(type(request).FromString(question)) != without_id(request):
            message = (
                f"request_id {request.request_id!r} was used for a different report. Give each report its own id; "
                "to correct one, name the old id in supersedes."
            )
            raise Refusal(StatusCode.ALREADY_EXISTS, message, "request_id")
        return type(response).FromString(answer)

    voided = _in_force(stored, kind, request.supersedes) if request.supersedes else None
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
    write_event(database, moment, kind, effect, row)
    stored.book()
    return response


def _in_force(stored: StoredInventory, kind: str, request_id: str) -> Event:
    """The event that stands for a report, after any corrections."""
    execute = stored.database.execute
    found = None
    query = "SELECT id, happened, heard, effect FROM marks WHERE"
    rows = execute(f"{query} request_id = ? AND kind = ?", [request_id, kind]).fetchall()
    while rows:
        found = rows[0]
        rows = execute(f"{query} voids = ?", [found[0]]).fetchall()
    if found is None:
        message = f"supersedes names {request_id!r}, which is no {kind} in the ledger. Send that one first."
        raise Refusal(StatusCode.NOT_FOUND, message, "supersedes")
    return Event(found[0], Moment(found[1], found[2]), kind, json.loads(found[3]))


def judge_move(
    decider: Decider, request: ReportMoveRequest, standing: Standing, response: ReportMoveResponse
) -> dict[str, Any]:
    for field in ("source", "destination"):
        check_text(field, [getattr(request, field)])
    source = decider.sources.find("source", request.source)
    destination = decider.locations.find("destination", request.destination)
    tonnes, model = round(check_weight("tonnes", request.tonnes) * UNIT), decider.policy.model
    supply = model.supplies.get(source)
    if destination not in (to := supply.to if supply else model.locations[source].destinations):
        sends = f"sends only to {listing(to)}" if to else "sends nothing on"
        raise invalid(
            "destination", f"is {destination}, but {source} {sends}. If it went there, survey both."
        )
    effect = {"source": model.key_of[source], "destination": model.key_of[destination], "tonnes": tonnes}
    state = standing.inventory
    response.arrival_period = state.period + (supply or model.locations[source]).lag
    if supply and model.key_of[source] not in state.snapshot.supplies:
        raise invalid(
            "time", f"is before a policy with the supply {source} served. Survey {destination} instead."
        )
    if not supply and model.key_of[source] not in state.snapshot.stockpiles:
        response.warnings.append(
            f"{source} is no stockpile, so what it passes on follows the model and this report changes nothing. "
            "Only reclaim and purchases need reporting."
        )
        return effect
    if response.arrival_period > model.periods:
        response.warnings.append(f"It arrives after the last period, {model.periods}, so no plan counts it.")
    if not (request.tonnes or request.supersedes):
        response.warnings.append(
            "tonnes is 0, so nothing is moved. Give the tonnes, with supersedes to correct this."
        )
    if supply:
        response.values.update(
            to_values(model, state.buy(model.key_of[source], model.key_of[destination], tonnes))
        )
        bought = state.bought[model.key_of[source]] / UNIT
        most = model.on_offer(source)[min(state.period, model.periods) - 1]
        if bought >= most + 1:
            response.warnings.append(
                f"{bought:,.0f} t of {source} have been bought this period, where its max is {most:,.0f} t. They all "
                "count. If the weight is wrong, correct it with supersedes."
            )
        return effect
    held = tonnes_of(state.holding(model.key_of[source]))
    if tonnes - held >= UNIT:
        response.warnings.append(
            f"{request.tonnes:,.0f} t were moved from {source}, where the book held {max(held, 0) / UNIT:,.0f} t. Its "
            "balance stops at 0. If the weight is wrong, correct it with supersedes; if the book is, survey the pile."
        )
    moved = state.move(model.key_of[source], model.key_of[destination], tonnes)
    response.values.update(to_values(model, moved))
    return effect


def judge_survey(
    decider: Decider, request: ReportSurveyRequest, standing: Standing, response: ReportSurveyResponse
) -> dict[str, Any]:
    if not (request.HasField("period") or request.stocks or request.arrivals or request.supersedes):
        raise invalid("stocks", "is empty, and there is no period or arrival either. Give what was surveyed.")
    book, moment, inventory, corrected = standing
    turn = _period(decider, request, moment, inventory.period, response)
    # A correction of the stocks does not take the period back.
    if corrected and not request.HasField("period"):
        turn = corrected.effect["period"]
    only_the_turn = Event(0, moment, SURVEY, _effect(decider, 1, []) | {"period": turn})
    inventory, model = book.after(inventory, only_the_turn), decider.policy.model
    response.period = inventory.period
    holdings = holdings_of(decider, request, response.period)
    effect = _effect(decider, response.period, holdings)
    response.warnings.extend(survey_warnings(decider.policy, holdings))
    for name in model.locations:
        if (content := effect["stocks"].get(model.key_of[name])) is not None:
            booked, found = to_values(model, held(inventory, model.key_of[name])), to_values(model, content)
            off = found["tonnes"] - booked["tonnes"]
            response.differences.add(location=name, tonnes=off, book=booked, surveyed=found)
            if found["tonnes"] > _FAR_OFF * booked["tonnes"] > _FAR_OFF:
                response.warnings.append(
                    f"{name} is surveyed at {found['tonnes']:,.0f} t, where the book held {booked['tonnes']:,.0f} t. "
                    "If that is kilograms, send it again in tonnes, with supersedes."
                )
    return effect | {"period": turn}


def _period(
    decider: Decider,
    request: ReportSurveyRequest,
    moment: Moment,
    booked: int,
    response: ReportSurveyResponse,
) -> int | None:
    """The period that it moves the inventory to, if any."""
    if not request.HasField("period"):
        return None
    period = decider.clock.period(request.period, moment.happened, [])
    if by_calendar := decider.clock.at(moment.happened):
        if period != by_calendar:
            response.warnings.append(
                f"period is {period}, but the calendar was in period {by_calendar} at this survey's time, and it "
                "decides. Give the time at which it was measured, and leave period out."
            )
        return None
    if not 0 <= period - booked <= 1:
        response.warnings.append(
            f"The inventory goes from period {booked} to {period}. If that is a slip, send the right period, with "
            "this survey's request_id in supersedes."
        )
    return period


def _effect(decider: Decider, period: int, holdings: list[Holding]) -> dict[str, Any]:
    model, effect = decider.policy.model, {kind: dict[str, Any]() for kind in ("stocks", "arrivals", "used")}
    there = survey_of(decider, period, [one for one in holdings if one.arrival is None])
    coming = survey_of(decider, period, [one for one in holdings if one.arrival is not None])
    for holding in holdings:
        key, index = model.key_of[holding.location], model.location_index[holding.location]
        capacities, given = used_names(model, holding.location), set(map(fold_case, holding.values))
        used = from_array(model, there.used[index] + coming.used[index])
        for quantity in (model.quantity_keys[capacities[name]] for name in given & capacities.keys()):
            effect["used"].setdefault(key, {})[quantity] = used[quantity]
        if holding.arrival is not None:
            batches = effect["arrivals"].setdefault(key, {})
            if period <= holding.arrival <= model.periods:
                batches[holding.arrival] = from_array(model, coming.incoming[index, :, holding.arrival - 1])
        elif given - capacities.keys():
            effect["stocks"][key] = from_array(
                model, there.stock[index] + there.incoming[index, :, period - 1]
            )
    return effect
