"""Read the stocks and arrivals of a request."""

from grpc import StatusCode

from policy_service.decisions.decider import Decider
from policy_service.limits import MAX_HOLDINGS, check_count, check_text
from policy_service.refusal import Refusal
from policy_service.v1.policy_pb2 import Arrival, PlanReclaimRequest, ReportSurveyRequest, Stock
from supply_chain.errors import DataError
from supply_chain.inventory.survey import Holding, Survey


def holdings_of(
    decider: Decider, request: PlanReclaimRequest | ReportSurveyRequest, period: int
) -> list[Holding]:
    def holding(field: str, one: Stock | Arrival, arrival: int | None) -> Holding:
        check_count(f"{field}.values", one.values)
        check_text(field, [one.location, *one.values])
        location = decider.locations.find(f"{field}.location", one.location)
        return Holding(location, dict(one.values), arrival, field)

    check_count("stocks", request.stocks, MAX_HOLDINGS)
    check_count("arrivals", request.arrivals, MAX_HOLDINGS)
    holdings = [holding(f"stocks[{at}]", one, None) for at, one in enumerate(request.stocks)]
    for at, one in enumerate(request.arrivals):
        holdings.append(holding(f"arrivals[{at}]", one, one.period if one.HasField("period") else period))
    return holdings


def survey_of(decider: Decider, period: int, holdings: list[Holding]) -> Survey:
    try:
        return Survey.of(decider.policy.model, period, holdings)
    except DataError as error:
        raise Refusal(StatusCode.INVALID_ARGUMENT, str(error), str(error).partition(":")[0]) from None
