"""The inventory as GetInventory tells it."""

import numpy as np

from policy_service.inventory.book import Inventory
from policy_service.inventory.content import NOTHING, UNIT, Content, plus, to_values, tonnes_of
from policy_service.v1 import policy_pb2 as pb
from supply_chain.arrays import Floats
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import USED
from supply_chain.model.model import Model

_NOTICEABLE = UNIT // 1_000  # a kilogram


def describe_inventory(inventory: Inventory) -> pb.GetInventoryResponse:
    """Its stocks and arrivals can be sent back as a survey, which then changes nothing."""
    balance, terms = inventory
    model, feeds = terms.model, balance.feeds(terms)
    response = pb.GetInventoryResponse(period=balance.period, warnings=doubts(inventory))
    for name, location in model.locations.items():
        key = fold_case(name)
        values = to_values(model, held(inventory, key))
        used = plus(
            balance.used.get(key, NOTHING), feeds.get(key, NOTHING) if location.stockpile else NOTHING
        )
        values |= {USED + one: max(used.get(fold_case(one), 0), 0) / UNIT for one in location.life_capacity}
        response.stocks.add(location=name, values=values)
        if not location.stockpile and tonnes_of(feed := feeds.get(key, NOTHING)) > 0:
            measures = terms.measures(key, feed, balance.period)
            properties = {one: measures[fold_case(one)] for one in location.properties}
            response.feeds.add(
                location=name, period=balance.period, values=to_values(model, feed) | properties
            )
    for period, own in sorted(balance.incoming.items()):
        for name in model.locations if period > balance.period else ():
            if tonnes_of(content := own.get(fold_case(name), NOTHING)) > 0:
                response.arrivals.add(location=name, period=period, values=to_values(model, content))
    return response


def held(inventory: Inventory, location: str) -> Content:
    """Never below nothing: see `overdrawn`."""
    content = inventory.balance.holding(inventory.terms, location)
    return content if tonnes_of(content) > 0 else NOTHING


def overdrawn(inventory: Inventory) -> dict[str, float]:
    """By folded stockpile: the tonnes that were moved from it since its last survey, and that the book lacked."""
    balance, terms = inventory
    lacking = {name: -min(tonnes_of(balance.holding(terms, name)), 0) for name in terms.stockpiles}
    return {
        name: (balance.overdrawn.get(name, 0) + tonnes) / UNIT for name, tonnes in sorted(lacking.items())
    }


def doubts(inventory: Inventory) -> list[str]:
    balance, terms = inventory
    found = [
        f"{tonnes:,.0f} t more were moved from {terms.spelt[name]} than the book held, so its balance was stopped at "
        "0. Report any missing tips, or survey it."
        for name, tonnes in overdrawn(inventory).items()
        if tonnes >= 1
    ]
    for name in sorted(balance.opening.keys() - terms.stockpiles):
        content = plus(
            plus(balance.opening[name], balance.received.get(name, NOTHING)),
            balance.sent.get(name, NOTHING),
            -1,
        )
        if tonnes_of(content) > _NOTICEABLE:
            found.append(
                f"{tonnes_of(content) / UNIT:,.0f} t lie at {name}, which is no stockpile of this policy. They are "
                "kept for a policy that has it. If it was renamed, survey it under its new name."
            )
    return found


def mined(inventory: Inventory, model: Model) -> Floats:
    """[location]: the tonnes that the mines have sent there this period."""
    return np.array([inventory.balance.mined.get(fold_case(name), 0) / UNIT for name in model.locations])
