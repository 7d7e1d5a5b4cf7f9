"""A location: its periods, its stock, its capacities and its outputs."""

from collections.abc import Iterator, Mapping

from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case
from supply_chain.model.checks.accounts import account_faults
from supply_chain.model.checks.names import clashes, formula_faults, size_faults, unknown
from supply_chain.model.checks.routes import route_faults
from supply_chain.model.faults import Fault, Key
from supply_chain.model.location import STOCKPILE_FLOWS, Location, Output
from supply_chain.model.model import Model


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
    given = {fold_case(name): value for name, value in location.opening.items()}
    lacking = [name for name in ("tonnes", *model.grades) if fold_case(name) not in given]
    if lacking and given.get("tonnes") != 0:
        yield Fault(key, f"lacks {listing(lacking)}. Give the stock's tonnes and every grade.")


def _capacities(model: Model, walls: Mapping[str, float | str], key: Key, has_flows: bool) -> Iterator[Fault]:
    yield from clashes([(*key, name) for name in walls], ())
    adding_up = ["tonnes", *model.amounts, *(STOCKPILE_FLOWS if has_flows else ())]
    for name, size in walls.items():
        if fold_case(name) not in map(fold_case, adding_up):
            cure = f"Use {listing(adding_up)}, or give {name} a target."
            yield Fault((*key, name), f"{name!r} cannot have a {key[-1]} here. {cure}")
        yield from size_faults(model, size, (*key, name))
