"""What a reported survey does to the inventory, and how far the book was off."""

from typing import Any

from policy_service.decisions.decider import Decider
from policy_service.decisions.holdings import holdings_of, survey_of
from policy_service.decisions.slips import survey_warnings
from policy_service.handlers.reports import Standing
from policy_service.inventory.content import from_array, to_values
from policy_service.inventory.description import held
from policy_service.inventory.marks import SURVEY, Mark
from policy_service.moments import Moment
from policy_service.refusal import invalid
from policy_service.v1.policy_pb2 import ReportSurveyRequest, ReportSurveyResponse
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import Holding, used_names

_FAR_OFF = 100  # times the book. A weightometer is off by some per cent, and kilograms by a thousand times


def judge_survey(
    decider: Decider, request: ReportSurveyRequest, standing: Standing, response: ReportSurveyResponse
) -> dict[str, Any]:
    if not (request.HasField("period") or request.stocks or request.arrivals or request.supersedes):
        raise invalid("stocks", "is empty, and there is no period or arrival either. Give what was surveyed.")
    book, moment, inventory, corrected = standing
    turn = _period(decider, request, moment, inventory.balance.period, response)
    # A correction of the stocks does not take the period back.
    if corrected and not request.HasField("period"):
        turn = corrected.effect["period"]
    only_the_turn = Mark(0, moment, SURVEY, _effect(decider, 1, []) | {"period": turn})
    inventory, model = book.after(inventory, only_the_turn), decider.policy.model
    response.period = inventory.balance.period
    holdings = holdings_of(decider, request, response.period)
    effect = _effect(decider, response.period, holdings)
    response.warnings.extend(survey_warnings(decider.policy, holdings))
    for name in model.locations:
        if (content := effect["stocks"].get(fold_case(name))) is not None:
            booked, found = to_values(model, held(inventory, fold_case(name))), to_values(model, content)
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
        key, index = fold_case(holding.location), list(model.locations).index(holding.location)
        walls, given = used_names(model, holding.location), set(map(fold_case, holding.values))
        used = from_array(model, there.used[index] + coming.used[index])
        for quantity in (fold_case(model.quantities[walls[name]]) for name in given & walls.keys()):
            effect["used"].setdefault(key, {})[quantity] = used[quantity]
        if holding.arrival is not None:
            lots = effect["arrivals"].setdefault(key, {})
            if period <= holding.arrival <= model.periods:
                lots[holding.arrival] = from_array(model, coming.incoming[index, :, holding.arrival - 1])
        elif given - walls.keys():
            effect["stocks"][key] = from_array(
                model, there.stock[index] + there.incoming[index, :, period - 1]
            )
    return effect
