"""The top level of a model, and then each of its parts."""

from collections.abc import Iterator

from supply_chain.model.checks.accounts import site_faults
from supply_chain.model.checks.calendar import calendar_faults
from supply_chain.model.checks.locations import location_faults
from supply_chain.model.checks.mines import mine_faults
from supply_chain.model.checks.names import clashes, cycle_in
from supply_chain.model.checks.supplies import supply_faults
from supply_chain.model.faults import Fault, Key
from supply_chain.model.location import STOCKPILE_FLOWS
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
    yield from clashes(named, _RESERVED)
    for name, value in model.parameters.items():
        if isinstance(value, list) and model.periods and len(value) != model.periods:
            message = f"has {len(value)} numbers for {model.periods} periods. Give one, or one per period."
            yield Fault(("parameters", name), message)
    yield from calendar_faults(model)
    for name, mine in model.mines.items():
        yield from mine_faults(model, mine, ("mines", name))
    for name, location in model.locations.items():
        yield from location_faults(model, location, ("locations", name))
    yield from supply_faults(model)
    yield from site_faults(model)
    if cycle := cycle_in({name: location.destinations for name, location in model.locations.items()}):
        message = f"{' -> '.join(cycle)} is a cycle. Material must flow one way: remove one of these routes."
        yield Fault(("locations", cycle[0], "to"), message)
