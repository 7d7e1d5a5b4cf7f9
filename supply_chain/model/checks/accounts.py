"""Properties, a value and targets, whether a location's or the site's."""

from collections.abc import Iterator

from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case
from supply_chain.model.checks.names import clashes, cycle_in, formula_faults, unknown
from supply_chain.model.faults import Fault, Key
from supply_chain.model.location import Location, Target
from supply_chain.model.model import Model
from supply_chain.model.site import SITE, Site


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
