"""What must hold between the parts of a model. Each check yields all the faults that it finds."""

from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from supply_chain.errors import listing, suggestion
from supply_chain.expressions.parser import gives_text
from supply_chain.expressions.tree import Expression, Text, code, fold_case, walk
from supply_chain.model.faults import Fault, Key
from supply_chain.model.location import STOCKPILE_FLOWS, Location, Output, Target
from supply_chain.model.mine import Material, Mine
from supply_chain.model.model import MAX_LOCATIONS, Model

_RESERVED = ("tonnes", "period", "block_id", "sim", *STOCKPILE_FLOWS)


def faults_in(model: Model) -> Iterator[Fault]:
    required = {
        "name": 'name = "my-mine"',
        "periods": "periods = 12",
        "mines": "a table [mines.NAME]",
        "locations": "a table [locations.NAME]",
    }
    for key, example in required.items():
        if not getattr(model, key):
            yield Fault((key,), f"is missing. Add {example}.")
    if len(model.locations) > MAX_LOCATIONS:
        yield Fault(("locations",), f"there are over {MAX_LOCATIONS}. Merge some, or split the model.")
        return
    named: list[Key] = [
        (section, name) for section in ("grades", "amounts", "parameters") for name in getattr(model, section)
    ]
    yield from _clashes(named, _RESERVED)
    for name, value in model.parameters.items():
        if isinstance(value, list) and model.periods and len(value) != model.periods:
            message = f"has {len(value)} numbers for {model.periods} periods. Give one, or one per period."
            yield Fault(("parameters", name), message)
    yield from _calendar(model)
    for name, mine in model.mines.items():
        yield from _mine(model, mine, ("mines", name))
    for name, location in model.locations.items():
        yield from _location(model, location, ("locations", name))
    if cycle := _cycle({name: location.destinations for name, location in model.locations.items()}):
        message = f"{' -> '.join(cycle)} is a cycle. Material must flow one way: remove one of these routes."
        yield Fault(("locations", cycle[0], "to"), message)


def _clashes(keys: Iterable[Key], taken: Iterable[str]) -> Iterator[Fault]:
    seen = set(map(fold_case, taken))
    for key in keys:
        if (name := fold_case(str(key[-1]))) in seen or not name:
            yield Fault(key, f"the name {key[-1]!r} is taken or empty (case does not count). Choose another.")
        seen.add(name)


def _cycle(graph: Mapping[str, Iterable[str]]) -> list[str]:
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return list(error.args[1][::-1])
    return []


def _calendar(model: Model) -> Iterator[Fault]:
    if model.calendar is None or not model.periods:
        return
    if model.calendar.model_fields_set not in ({"start", "days"}, {"starts", "end"}):
        yield Fault(("calendar",), "give either start and days, or starts and end.")
        return
    try:
        edges = model.calendar.edges(model.periods)
    except OverflowError:
        yield Fault(("calendar", "days"), "runs past the year 9999. Use shorter periods.")
        return
    if len(edges) != model.periods + 1:
        message = f"has {len(edges) - 1} dates for {model.periods} periods. Give one per period."
        yield Fault(("calendar", "starts"), message)
    if any(after <= before for before, after in pairwise(edges)):
        yield Fault(("calendar", "starts"), "the dates must rise, and end must follow the last.")


def _mine(model: Model, mine: Mine, key: Key) -> Iterator[Fault]:
    if not mine.blocks:
        yield Fault((*key, "blocks"), 'is missing. Add blocks = "FILE".')
    if not mine.materials:
        yield Fault((*key, "materials"), f"is missing. Add [[mines.{key[1]}.materials]] with a name and to.")
    yield from _clashes([(*key, "columns", name) for name in mine.columns], model.parameters)
    yield from _clashes([(*key, "fill", name) for name in mine.fill], ())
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
        yield from _routes(model, material, here)


def _gives_number(expression: Expression | None, key: Key) -> Iterator[Fault]:
    if expression and gives_text(expression.root):
        yield Fault(key, f"{expression.text!r} gives text. Write a number or a test.")


def _routes(model: Model, sender: Material | Location | Output, key: Key) -> Iterator[Fault]:
    for index, name in enumerate(sender.to):
        if name not in model.locations:
            yield Fault((*key, "to"), f"there is no location {name!r}. {suggestion(name, model.locations)}")
        elif name in sender.to[:index]:
            yield Fault((*key, "to"), f"lists {name!r} twice. Remove one.")
    for name in sender.route_cost:
        if name not in sender.to:
            yield Fault((*key, "route_cost", name), f"{name!r} is not in to. {suggestion(name, sender.to)}")


def _location(model: Model, location: Location, key: Key) -> Iterator[Fault]:
    if not str(key[1]).strip():
        yield Fault(key, "has no name. Give it one.")
    yield from _routes(model, location, key)
    yield from _open(model, location, (*key, "open"))
    yield from _opening(model, location, (*key, "opening"))
    if location.outputs and (location.stockpile or location.to):
        message = "cannot go with to, or on a stockpile. Give each output its own to, at a plant."
        yield Fault((*key, "outputs"), message)

    held = [*model.quantities, *(STOCKPILE_FLOWS if location.stockpile else ())]
    given = [*model.parameters, "period"]
    yield from _clashes([(*key, "properties", name) for name in location.properties], held + given)
    yield from _clashes([(*key, "targets", name) for name in location.targets], ())
    measured = [*held, *location.properties]
    for name, expression in location.properties.items():
        yield from _formula(expression, measured + given, (*key, "properties", name))
    if cycle := _cycle({fold_case(name): formula.names for name, formula in location.properties.items()}):
        yield Fault((*key, "properties"), f"{' -> '.join(cycle)} is a cycle. Define one without the others.")
    if location.value:
        yield from _formula(location.value, measured + given, (*key, "value"))
    for name, target in location.targets.items():
        yield from _known(name, measured, (*key, "targets", name))
        yield from _target(model, target, (*key, "targets", name))
    yield from _capacities(model, location.capacity, (*key, "capacity"), location.stockpile)
    yield from _capacities(model, location.life_capacity, (*key, "life_capacity"), has_flows=False)
    for name, output in location.outputs.items():
        here = (*key, "outputs", name)
        yield from _routes(model, output, here)
        yield from _clashes([(*here, quantity) for quantity in output.formulas], ())
        if "tonnes" not in map(fold_case, output.formulas):
            yield Fault((*here, "tonnes"), 'is missing. Say how much is made, as in "0.1 * tonnes".')
        for quantity, expression in output.formulas.items():
            yield from _known(quantity, [*model.quantities, *Output.model_fields], (*here, quantity))
            yield from _formula(expression, measured + given, (*here, quantity))


def _known(name: str, known: Iterable[str], key: Key) -> Iterator[Fault]:
    if fold_case(name) not in map(fold_case, known):
        cure = "Only a stockpile knows it." if fold_case(name) in STOCKPILE_FLOWS else suggestion(name, known)
        yield Fault(key, f"{name!r} is not known here. {cure}")


def _formula(expression: Expression, known: list[str], key: Key) -> Iterator[Fault]:
    for name in expression.names:
        yield from _known(name, known, key)
    if any(isinstance(node, Text) and isinstance(code(node.value), str) for node in walk(expression.root)):
        yield Fault(key, "holds quoted text, but a location knows only numbers. Sort by text in a material.")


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
        yield from _known(name, model.quantities, (*key, name))
        low, high = model.range_of(fold_case(name))
        if not low <= value <= high:
            yield Fault((*key, name), f"{value:g} is out of range. Use {low:g} to {high:g}.")
    given = {fold_case(name): value for name, value in location.opening.items()}
    lacking = [name for name in ("tonnes", *model.grades) if fold_case(name) not in given]
    if lacking and given.get("tonnes") != 0:
        yield Fault(key, f"lacks {listing(lacking)}. Give the stock's tonnes and every grade.")


def _capacities(model: Model, walls: Mapping[str, float | str], key: Key, has_flows: bool) -> Iterator[Fault]:
    yield from _clashes([(*key, name) for name in walls], ())
    adding_up = ["tonnes", *model.amounts, *(STOCKPILE_FLOWS if has_flows else ())]
    parameters = {fold_case(name): value for name, value in model.parameters.items()}
    for name, size in walls.items():
        if fold_case(name) not in map(fold_case, adding_up):
            cure = f"Use {listing(adding_up)}, or give {name} a target."
            yield Fault((*key, name), f"{name!r} cannot have a {key[-1]} here. {cure}")
        if isinstance(size, str) and fold_case(size) not in parameters:
            cure = f"Give a number, or a name from [parameters]. {suggestion(size, model.parameters)}"
            yield Fault((*key, name), f"{size!r} is no parameter. {cure}".strip())
            continue
        sizes = parameters[fold_case(size)] if isinstance(size, str) else size
        if min(sizes if isinstance(sizes, list) else [sizes], default=0) < 0:
            yield Fault((*key, name), "is below 0. Give 0 or more, in every period.")


def _target(model: Model, target: Target, key: Key) -> Iterator[Fault]:
    if target.min is None and target.max is None:
        yield Fault(key, "has no limit. Add min or max.")
    sides = (("min", target.min, target.penalty.under), ("max", target.max, target.penalty.over))
    for side, limit, _ in sides:
        if isinstance(limit, str):
            yield from _known(limit, model.parameters, (*key, side))
    if unpriced := [side for side, limit, price in sides if limit is not None and price is None]:
        yield Fault((*key, "penalty"), f"is missing for {listing(unpriced)}. Say what a unit's miss costs.")
    parameters = {fold_case(name): value for name, value in model.parameters.items()}
    lows, highs = (
        value if isinstance(value, list) else [value] * max(model.periods, 1)
        for value in (
            parameters.get(fold_case(limit)) if isinstance(limit, str) else limit for _, limit, _ in sides
        )
    )
    if any(
        low is not None and high is not None and low > high for low, high in zip(lows, highs, strict=False)
    ):
        yield Fault(key, "min is above max. Swap them.")
