"""Whether a policy still fits a model other than the one that it was trained under."""

from collections.abc import Iterable, Iterator

from supply_chain.chain.program import lower
from supply_chain.errors import listing
from supply_chain.expressions.tree import Expression
from supply_chain.model.model import Model
from supply_chain.policy.policy import Policy


def misfit(policy: Policy, model: Model) -> str | None:
    """Why it cannot run this model's mine, if so. Prices, costs, capacities and targets are no such cause."""
    old, new = dict(_layout(policy.model)), dict(_layout(model))
    for part, now in new.items():
        if (was := old.get(part)) != now:
            if isinstance(was, list) and isinstance(now, list):
                added, gone = [one for one in now if one not in was], [one for one in was if one not in now]
                told = [f"{how}: {listing(some)}" for how, some in (("new", added), ("gone", gone)) if some]
                return f"{part} changed ({'; '.join(told) or 'their order'})"
            return f"{part} changed"
    for mine in model.mines:
        given = set(model.needed_of(mine))
        if unread := sorted(set(policy.model.inputs_of(mine)) - given):
            return f"mine {mine} no longer gives {listing(unread)}, which the policy reads"
    return None


def _layout(model: Model) -> Iterator[tuple[str, object]]:
    """All that decides which answers are possible, the coarsest first."""
    yield "the number of periods", model.periods
    yield "the calendar", tuple(model.edges)
    yield "the grades", [f"{name} in {unit}" for name, unit in model.grades.items()]
    yield "the amounts", model.amounts
    yield "the mines", list(model.mines)
    yield "the locations", list(model.locations)
    for name, mine in model.mines.items():
        yield f"the materials of {name}", [material.name for material in mine.materials]
        for material in mine.materials:
            yield f"the destinations of {name}'s {material.name}", material.to
            yield f"the rule of {name}'s {material.name}", meaning(model, filter(None, [material.when]))
    for name, location in model.locations.items():
        yield f"the open periods of {name}", tuple(location.open.flags(model.periods))
        yield f"whether {name} is a stockpile", location.stockpile
        yield f"the lag of {name}", location.lag
    yield "the supplies", list(model.supplies)
    for name, supply in model.supplies.items():
        yield f"the lag of {name}", supply.lag
    routes = lower(model).routes
    yield "the routes", [f"{one.source} {one.output}".strip() + f" to {one.destination}" for one in routes]


def meaning(model: Model, expressions: Iterable[Expression]) -> tuple[object, ...]:
    """Their trees, and the parameters that they read."""
    known = model.known_everywhere()
    return tuple(
        (one.root, [known[name].tolist() for name in one.names if name in known]) for one in expressions
    )
