"""The inventory as GetInventory tells it."""

from policy_service.v1 import policy_pb2 as pb
from supply_chain.inventory.survey import USED
from supply_chain.model.capacity import CLOSING, LIFE, SENT
from supply_chain.site.content import NOTHING, UNIT, Content, to_values, tonnes_of
from supply_chain.site.state import SiteState

_NOTICEABLE = UNIT // 1_000  # a kilogram


def describe_inventory(state: SiteState) -> pb.GetInventoryResponse:
    """Its stocks and arrivals can be sent back as a survey, which then changes nothing."""
    model, feeds = state.snapshot.model, state.feeds()
    response = pb.GetInventoryResponse(period=state.period, warnings=doubts(state))
    for name, location in model.locations.items():
        key = model.key_of[name]
        values = to_values(model, held(state, key))
        for capacity in (one for one in model.capacities[name] if one.measure == LIFE):
            values[USED + capacity.name] = max(
                state.taken(capacity, feeds if location.stockpile else {}), 0.0
            )
        response.stocks.add(location=name, values=values)
        if not location.stockpile and tonnes_of(feed := feeds.get(key, NOTHING)) > 0:
            measures = state.snapshot.measures(name, feed, state.period)
            properties = {one: measures[model.key_of[one]] for one in location.properties}
            response.feeds.add(location=name, period=state.period, values=to_values(model, feed) | properties)
    for period, own in sorted(state.incoming.items()):
        for name in model.locations if period > state.period else ():
            if tonnes_of(content := own.get(model.key_of[name], NOTHING)) > 0:
                response.arrivals.add(location=name, period=period, values=to_values(model, content))
    return response


def held(state: SiteState, location: str) -> Content:
    """Never below nothing: see `overdrawn`."""
    content = state.holding(location)
    return content if tonnes_of(content) > 0 else NOTHING


def overdrawn(state: SiteState) -> dict[str, float]:
    """By folded stockpile: the tonnes that were moved from it since its last survey, and that the book lacked."""
    return {
        name: (state.overdrawn.get(name, 0) - min(tonnes_of(state.holding(name)), 0)) / UNIT
        for name in sorted(state.snapshot.stockpiles)
    }


def doubts(state: SiteState) -> list[str]:
    found = [
        f"{tonnes:,.0f} t more were moved from {state.snapshot.names[name]} than the book held, so its balance was "
        "stopped at 0. Report any missing tips, or survey it."
        for name, tonnes in overdrawn(state).items()
        if tonnes >= 1
    ]
    for name in sorted(state.opening.keys() - state.snapshot.stockpiles):
        if (tonnes := tonnes_of(state.stock(name, state.received))) > _NOTICEABLE:
            found.append(
                f"{tonnes / UNIT:,.0f} t lie at {name}, which is no stockpile of this model. They are kept for a "
                "policy that has it. If it was renamed, survey it under its new name once this model serves."
            )
    feeds, model = state.feeds(), state.snapshot.model
    for name in (name for key, name in state.snapshot.names.items() if key in state.snapshot.fed_at_once):
        for capacity in (one for one in model.capacities[name] if one.measure not in (SENT, CLOSING)):
            if (excess := state.taken(capacity, feeds) - capacity.bound[state.period - 1]) >= 1:
                found.append(
                    f"With what the plants pass on, {name} is {excess:,.0f} past its capacity for {capacity.name}. "
                    "Send less to those plants, or make room."
                )
    return found
