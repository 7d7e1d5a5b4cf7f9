"""Each mine, location and supply."""

from collections.abc import Iterator, Mapping

from supply_chain.errors import listing
from supply_chain.expressions.parser import gives_text
from supply_chain.expressions.tree import Expression, by_key, fold_case
from supply_chain.model.checks.references import (
    account_faults,
    clashes,
    destination_faults,
    formula_faults,
    price_faults,
    route_faults,
    size_faults,
    unknown,
)
from supply_chain.model.faults import Fault, Key
from supply_chain.model.location import STOCKPILE_FLOWS, Location, Output, Supply
from supply_chain.model.mine import Mine
from supply_chain.model.model import Model


def mine_faults(model: Model, mine: Mine, key: Key) -> Iterator[Fault]:
    if not mine.blocks:
        yield Fault((*key, "blocks"), 'is missing. Add blocks = "FILE".')
    if not mine.materials:
        yield Fault((*key, "materials"), f"is missing. Add [[mines.{key[1]}.materials]] with a name and to.")
    yield from clashes([(*key, "columns", name) for name in mine.columns], model.parameters)
    yield from clashes([(*key, "fill", name) for name in mine.fill], ())
    yield from _gives_number(mine.keep, (*key, "keep"))
    names = [material.name for material in mine.materials]
    for index, material in enumerate(mine.materials):
        here = (*key, "materials", index)
        if not material.name or material.name in names[:index]:
            yield Fault((*here, "name"), "is missing or repeated. Give each material a name of its own.")
        if not material.to:
            yield Fault((*here, "to"), "is missing. List the locations where this material may go.")
        if material.when is None and index < len(names) - 1:
            message = f"is missing, so no block is left for {listing(names[index + 1 :])}. Put this one last."
            yield Fault((*here, "when"), message)
        yield from _gives_number(material.when, (*here, "when"))
        for feature in material.features or []:
            yield from _gives_number(feature, (*here, "features"))
        yield from route_faults(model, material, here)
    yield from _current_faults(model, mine, (*key, "current"))


def _current_faults(model: Model, mine: Mine, key: Key) -> Iterator[Fault]:
    allowed = dict.fromkeys(name for material in mine.materials for name in material.to)
    for index, entry in enumerate(mine.current):
        here = (*key, index)
        if entry.when is None and index < len(mine.current) - 1:
            message = "is missing, so no block is left for the later entries. Add it, or put this entry last."
            yield Fault((*here, "when"), message)
        yield from _gives_number(entry.when, (*here, "when"))
        if not entry.to:
            yield Fault(
                (*here, "to"), "is missing. List where the site sends these blocks, first choice first."
            )
        yield from destination_faults(model, entry.to, (*here, "to"))
        for name in entry.to:
            if allowed and name in model.locations and name not in allowed:
                cure = f"Add it to a material's to, or choose from {listing(allowed, most=20)}."
                yield Fault((*here, "to"), f"no material of this mine may go to {name!r}. {cure}")


def _gives_number(expression: Expression | None, key: Key) -> Iterator[Fault]:
    if expression and gives_text(expression.root):
        yield Fault(key, f"{expression.text!r} gives text. Write a number or a test.")


def location_faults(model: Model, location: Location, key: Key) -> Iterator[Fault]:
    if not str(key[1]).strip():
        yield Fault(key, "has no name. Give it one.")
    yield from route_faults(model, location, key)
    yield from _open(model, location, (*key, "open"))
    yield from _opening(model, location, (*key, "opening"))
    if location.outputs and (location.stockpile or location.to):
        message = "cannot go with to, or on a stockpile. Give each output its own to, at a plant."
        yield Fault((*key, "outputs"), message)

    held = [*model.quantities, *(STOCKPILE_FLOWS if location.stockpile else ())]
    yield from account_faults(model, location, held, key)
    known = [*held, *location.properties, *model.parameters, "period"]
    yield from _capacities(model, location.capacity, (*key, "capacity"), location.stockpile)
    yield from _capacities(model, location.life_capacity, (*key, "life_capacity"), has_flows=False)
    for name, output in location.outputs.items():
        here = (*key, "outputs", name)
        yield from route_faults(model, output, here)
        yield from clashes([(*here, quantity) for quantity in output.formulas], ())
        if "tonnes" not in map(fold_case, output.formulas):
            yield Fault((*here, "tonnes"), 'is missing. Say how much is made, as in "0.1 * tonnes".')
        for quantity, expression in output.formulas.items():
            yield from unknown(quantity, [*model.quantities, *Output.model_fields], (*here, quantity))
            yield from formula_faults(expression, known, (*here, quantity))


def _open(model: Model, location: Location, key: Key) -> Iterator[Fault]:
    periods = location.open
    named = periods.only if periods.only is not None else [periods.first, periods.last or periods.first]
    if model.periods and (outside := sorted({one for one in named if not 1 <= one <= model.periods})):
        yield Fault(key, f"names period {listing(outside)}. Use 1 to {model.periods}.")
    elif periods.last and periods.last < periods.first:
        yield Fault(key, "last comes before first. Swap them.")


def _opening(model: Model, location: Location, key: Key) -> Iterator[Fault]:
    if not location.opening:
        return
    if not location.stockpile:
        yield Fault(key, "only a stockpile has opening stock. Add stockpile = true.")
    for name, value in location.opening.items():
        yield from unknown(name, model.quantities, (*key, name))
        low, high = model.range_of(fold_case(name))
        if not low <= value <= high:
            yield Fault((*key, name), f"{value:g} is out of range. Use {low:g} to {high:g}.")
    given = by_key(location.opening)
    lacking = [name for name in ("tonnes", *model.grades) if fold_case(name) not in given]
    if lacking and given.get("tonnes") != 0:
        yield Fault(key, f"lacks {listing(lacking)}. Give the stock's tonnes and every grade.")


def _capacities(
    model: Model, capacities: Mapping[str, float | str], key: Key, has_flows: bool
) -> Iterator[Fault]:
    yield from clashes([(*key, name) for name in capacities], ())
    adding_up = ["tonnes", *model.amounts, *(STOCKPILE_FLOWS if has_flows else ())]
    for name, size in capacities.items():
        if fold_case(name) not in map(fold_case, adding_up):
            cure = f"Use {listing(adding_up)}, or give {name} a target."
            yield Fault((*key, name), f"{name!r} cannot have a {key[-1]} here. {cure}")
        yield from size_faults(model, size, (*key, name))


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
