"""Where a sender may send, and what that costs."""

from collections.abc import Iterator, Sequence

from supply_chain.errors import suggestion
from supply_chain.expressions.parser import gives_text
from supply_chain.expressions.tree import Expression, fold_case
from supply_chain.model.faults import Fault, Key
from supply_chain.model.location import STOCKPILE_FLOWS, Location, Output
from supply_chain.model.mine import Material
from supply_chain.model.model import Model

_DEAREST = 1e300  # as for a plain number in the file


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
        is_held = name in (*map(fold_case, model.quantities), *STOCKPILE_FLOWS)
        cure = (
            "Put a cost that depends on the feed in a location's value."
            if is_held
            else suggestion(name, given)
        )
        yield Fault(
            key, f"{name!r} is no parameter, and only a material's route_cost may read other values. {cure}"
        )
    can_be_worked_out = model.has_whole_parameters and not (strangers or gives_text(price.root))
    if can_be_worked_out and not (abs(model.series(price)) < _DEAREST).all():
        yield Fault(
            key, f"{price.text!r} gives no usable number in some period. Correct it, or its parameters."
        )
