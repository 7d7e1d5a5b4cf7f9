"""What a reported move does to the inventory."""

from typing import Any

from policy_service.decisions.decider import Decider
from policy_service.decisions.inputs import check_weight
from policy_service.handlers.reports import Standing
from policy_service.inventory.content import UNIT, to_values, tonnes_of
from policy_service.limits import check_text
from policy_service.refusal import invalid
from policy_service.v1.policy_pb2 import ReportMoveRequest, ReportMoveResponse
from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case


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
    effect = {"source": fold_case(source), "destination": fold_case(destination), "tonnes": tonnes}
    balance, terms = standing.inventory
    response.arrival_period = balance.period + (supply or model.locations[source]).lag
    if supply and fold_case(source) not in terms.supplies:
        raise invalid(
            "time", f"is before a policy with the supply {source} served. Survey {destination} instead."
        )
    if not supply and fold_case(source) not in terms.stockpiles:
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
            to_values(model, balance.buy(terms, fold_case(source), fold_case(destination), tonnes))
        )
        bought, most = (
            balance.bought[fold_case(source)] / UNIT,
            model.on_offer(source)[min(balance.period, model.periods) - 1],
        )
        if bought >= most + 1:
            response.warnings.append(
                f"{bought:,.0f} t of {source} have been bought this period, where its max is {most:,.0f} t. They all "
                "count. If the weight is wrong, correct it with supersedes."
            )
        return effect
    held = tonnes_of(balance.holding(terms, fold_case(source)))
    if tonnes - held >= UNIT:
        response.warnings.append(
            f"{request.tonnes:,.0f} t were moved from {source}, where the book held {max(held, 0) / UNIT:,.0f} t. Its "
            "balance stops at 0. If the weight is wrong, correct it with supersedes; if the book is, survey the pile."
        )
    moved = balance.move(terms, fold_case(source), fold_case(destination), tonnes)
    response.values.update(to_values(model, moved))
    return effect
