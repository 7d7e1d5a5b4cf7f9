"""What a section refers to: the names that its formulas read, and the places that it sends to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from supply_chain.errors import listing, suggestion
from supply_chain.expressions.parser import gives_text
from supply_chain.expressions.tree import Expression, Text, by_key, code, fold_case, walk
from supply_chain.model.faults import Fault, Key
from supply_chain.model.location import SITE, STOCKPILE_FLOWS, Location, Output, Site, Target
from supply_chain.model.mine import Material
from supply_chain.model.model import Model

_DEAREST = 1e300  # as for a plain number in the file


def clashes(keys: Iterable[Key], taken: Iterable[str]) -> Iterator[Fault]:
    seen = set(map(fold_case, taken))
    for key in keys:
        if (name := fold_case(str(key[-1]))) in seen or not name:
            yield Fault(key, f"the name {key[-1]!r} is taken or empty (case does not count). Choose another.")
        seen.add(name)


def cycle_in(graph: Mapping[str, Iterable[str]]) -> list[str]:
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return list(error.args[1][::-1])
    return []


def unknown(name: str, known: Iterable[str], key: Key) -> Iterator[Fault]:
    if fold_case(name) not in map(fold_case, known):
        cure = suggestion(name, known)
        own = [one for one in known if fold_case(one).endswith(f".{fold_case(name)}")]
        if key[0] == SITE and own:
            cure = f"Say whose it is, as in {own[-1]}."
        elif fold_case(name) in STOCKPILE_FLOWS:
            cure = "Only a stockpile knows it."
        elif key[0] != SITE and "." in name:
            cure = "Only [site] reads across locations."
        yield Fault(key, f"{name!r} is not known here. {cure}")


def formula_faults(expression: Expression, known: list[str], key: Key) -> Iterator[Fault]:
    for name in expression.names:
        yield from unknown(name, known, key)
    if any(isinstance(node, Text) and isinstance(code(node.value), str) for node in walk(expression.root)):
        yield Fault(key, "holds quoted text, but a location knows only numbers. Sort by text in a material.")


def size_faults(model: Model, size: float | str, key: Key) -> Iterator[Fault]:
    """Of a number, or a parameter's name, that must not be negative."""
    parameters = by_key(model.parameters)
    if isinstance(size, str) and fold_case(size) not in parameters:
        cure = f"Give a number, or a name from [parameters]. {suggestion(size, model.parameters)}"
        yield Fault(key, f"{size!r} is no parameter. {cure}".strip())
        return
    sizes = parameters[fold_case(size)] if isinstance(size, str) else size
    if min(sizes if isinstance(sizes, list) else [sizes], default=0) < 0:
        yield Fault(key, "is below 0. Give 0 or more, in every period.")


def route_faults(model: Model, sender: Material | Location | Output, key: Key) -> Iterator[Fault]:
    yield from destination_faults(model, sender.to, (*key, "to"))
    for name, cost in sender.route_cost.items():
        here = (*key, "route_cost", name)
        if name not in sender.to:
            yield Fault(here, f"{name!r} is not in to. {suggestion(name, sender.to)}")
        elif not (isinstance(sender, Material) and model.reads_blocks(cost)) or gives_text(cost.root):
            yield from price_faults(model, cost, here)


def destination_faults(model: Model, to: Sequence[str], key: Key) -> Iterator[Fault]:
    for index, name in enumerate(to):
        if name not in model.locations:
            yield Fault(key, f"there is no location {name!r}. {suggestion(name, model.locations)}")
        elif name in to[:index]:
            yield Fault(key, f"lists {name!r} twice. Remove one.")


def price_faults(model: Model, price: Expression, key: Key) -> Iterator[Fault]:
    """Of money a tonne that depends on the period alone."""
    given = [*model.parameters, "period"]
    strangers = [name for name in price.names if name not in map(fold_case, given)]
    if gives_text(price.root):
        yield Fault(key, f"{price.text!r} gives text. Write a number, or an expression over the parameters.")
    for name in strangers:
        cure = suggestion(name, given)
        if name in (*model.quantity_keys, *STOCKPILE_FLOWS):
            cure = "Put a cost that depends on the feed in a location's value."
        yield Fault(
            key, f"{name!r} is no parameter, and only a material's route_cost may read other values. {cure}"
        )
    can_be_worked_out = model.has_whole_parameters and not (strangers or gives_text(price.root))
    if can_be_worked_out and not (abs(model.series(price)) < _DEAREST).all():
        yield Fault(
            key, f"{price.text!r} gives no usable number in some period. Correct it, or its parameters."
        )


def site_faults(model: Model) -> Iterator[Fault]:
    if not model.site.model_fields_set:
        return
    if SITE in map(fold_case, model.locations):
        yield Fault((SITE,), "a location is named site too, so results could not tell them apart. Rename it.")
    yield from account_faults(
        model, model.site, [f"{one}.{name}" for one, name in model.site_names.values()], (SITE,)
    )


def account_faults(model: Model, account: Location | Site, held: list[str], key: Key) -> Iterator[Fault]:
    """`held` is what it may read, beside its own properties and the parameters."""
    given = [*model.parameters, "period"]
    yield from clashes([(*key, "properties", name) for name in account.properties], held + given)
    yield from clashes([(*key, "targets", name) for name in account.targets], ())
    measured = [*held, *account.properties]
    for name, expression in account.properties.items():
        yield from formula_faults(expression, measured + given, (*key, "properties", name))
    if cycle := cycle_in({fold_case(name): formula.names for name, formula in account.properties.items()}):
        yield Fault((*key, "properties"), f"{' -> '.join(cycle)} is a cycle. Define one without the others.")
    if account.value:
        yield from formula_faults(account.value, measured + given, (*key, "value"))
    for name, target in account.targets.items():
        yield from unknown(name, measured, (*key, "targets", name))
        yield from _target(model, target, (*key, "targets", name))


def _target(model: Model, target: Target, key: Key) -> Iterator[Fault]:
    if target.min is None and target.max is None:
        yield Fault(key, "has no limit. Add min or max.")
    sides = (("min", target.min, target.penalty.under), ("max", target.max, target.penalty.over))
    for side, limit, _ in sides:
        if isinstance(limit, str):
            yield from unknown(limit, model.parameters, (*key, side))
    if unpriced := [side for side, limit, price in sides if limit is not None and price is None]:
        yield Fault((*key, "penalty"), f"is missing for {listing(unpriced)}. Say what a unit's miss costs.")
    parameters = by_key(model.parameters)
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
