"""Names: that each is free, known where it is read, and not defined by itself."""

from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from supply_chain.errors import suggestion
from supply_chain.expressions.tree import Expression, Text, code, fold_case, walk
from supply_chain.model.faults import Fault, Key
from supply_chain.model.location import STOCKPILE_FLOWS
from supply_chain.model.model import Model
from supply_chain.model.site import SITE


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
        if key[0] == SITE and (
            own := [one for one in known if fold_case(one).endswith(f".{fold_case(name)}")]
        ):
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
    parameters = {fold_case(name): value for name, value in model.parameters.items()}
    if isinstance(size, str) and fold_case(size) not in parameters:
        cure = f"Give a number, or a name from [parameters]. {suggestion(size, model.parameters)}"
        yield Fault(key, f"{size!r} is no parameter. {cure}".strip())
        return
    sizes = parameters[fold_case(size)] if isinstance(size, str) else size
    if min(sizes if isinstance(sizes, list) else [sizes], default=0) < 0:
        yield Fault(key, "is below 0. Give 0 or more, in every period.")
