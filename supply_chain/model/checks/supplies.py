"""What is bought from outside."""

from collections.abc import Iterator

from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case
from supply_chain.model.checks.names import clashes, size_faults, unknown
from supply_chain.model.checks.routes import destination_faults, price_faults
from supply_chain.model.faults import Fault, Key
from supply_chain.model.model import Model
from supply_chain.model.supply import Supply


def supply_faults(model: Model) -> Iterator[Fault]:
    yield from clashes([("supplies", name) for name in model.supplies], model.locations)
    for name, supply in model.supplies.items():
        key = ("supplies", name)
        if not supply.to:
            yield Fault((*key, "to"), "is missing. List the locations that it may be bought for.")
        yield from destination_faults(model, supply.to, (*key, "to"))
        if supply.price is None:
            yield Fault((*key, "price"), "is missing. Say what a tonne costs, or give 0 if it is free.")
        else:
            yield from price_faults(model, supply.price, (*key, "price"))
        if supply.max is not None:
            yield from size_faults(model, supply.max, (*key, "max"))
        if model.periods and supply.lag >= model.periods:
            yield Fault(
                (*key, "lag"),
                f"is {supply.lag}, so nothing would arrive in time. Give 0 to {model.periods - 1}.",
            )
        yield from _values(model, supply, (*key, "values"))


def _values(model: Model, supply: Supply, key: Key) -> Iterator[Fault]:
    yield from clashes([(*key, name) for name in supply.values], ())
    for name, value in supply.values.items():
        low, high = model.range_of(fold_case(name))
        if fold_case(name) == "tonnes":
            yield Fault((*key, name), "is decided by the plan. Remove it; max gives the most in a period.")
        elif not low <= value <= high:
            yield Fault((*key, name), f"{value:g} is out of range. Use {low:g} to {high:g}.")
        else:
            yield from unknown(name, model.quantities[1:], (*key, name))
    if lacking := [name for name in model.grades if fold_case(name) not in map(fold_case, supply.values)]:
        yield Fault(key, f"lacks {listing(lacking)}. Give every grade, even if it is 0.")
