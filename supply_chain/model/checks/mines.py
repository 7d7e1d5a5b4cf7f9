"""A mine, its materials, and its present rule."""

from collections.abc import Iterator

from supply_chain.errors import listing
from supply_chain.expressions.parser import gives_text
from supply_chain.expressions.tree import Expression
from supply_chain.model.checks.names import clashes
from supply_chain.model.checks.routes import destination_faults, route_faults
from supply_chain.model.faults import Fault, Key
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
