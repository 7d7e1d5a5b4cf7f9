"""The top level of a model, and then each of its parts."""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise

from supply_chain.errors import listing
from supply_chain.expressions.tree import code
from supply_chain.model.calendar import Calendar
from supply_chain.model.checks.references import clashes, cycle_in, site_faults
from supply_chain.model.checks.sections import location_faults, mine_faults, supply_faults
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


def calendar_faults(model: Model) -> Iterator[Fault]:
    calendar = model.calendar
    if model.discount_per_year is not None:
        if "discount" in model.model_fields_set:
            yield Fault(("discount_per_year",), "is given beside discount, whose place it takes. Remove one.")
        if calendar is None or not calendar.dates_given:
            cure = "Add [calendar] with start and days, or starts and end; or give discount, which is per period."
            yield Fault(("discount_per_year",), f"needs the periods' dates. {cure}")
    if calendar is not None and model.periods:
        yield from _labels(calendar.labels, model.periods)
        if calendar.dates_given or calendar.timezone or not calendar.labels:
            yield from _dates(calendar, model.periods)


def _labels(labels: list[str] | None, periods: int) -> Iterator[Fault]:
    key = ("calendar", "labels")
    if labels is None:
        return
    if len(labels) != periods:
        yield Fault(key, f"has {len(labels)} names for {periods} periods. Give one per period.")
    codes = list(map(code, labels))
    if odd := [repr(one) for at, one in enumerate(labels) if codes[at] == "" or codes[at] in codes[:at]]:
        yield Fault(
            key,
            f"{listing(odd)} is repeated or empty (case does not count, nor a number's spare zeros). "
            "Give each period its own name.",
        )
    if numbers := [one for at, one in enumerate(labels, 1) if code(one) in set(range(1, periods + 1)) - {at}]:
        yield Fault(
            key,
            f"{numbers[0]!r} is the number of another period, so a file could mean either. Add a word to it.",
        )


def _dates(calendar: Calendar, periods: int) -> Iterator[Fault]:
    if calendar.dates_given not in ({"start", "days"}, {"starts", "end"}):
        yield Fault(("calendar",), "give either start and days, or starts and end.")
        return
    starts: list[datetime | None] = [*(calendar.starts or [])]
    moments = {"start": [calendar.start], "starts": starts, "end": [calendar.end]}
    local = [name for name, own in moments.items() if any(one and not one.tzinfo for one in own)]
    if local and calendar.timezone is None:
        cure = 'as in 2027-01-01T06:00:00-03:00, or else a timezone, such as "America/Santiago"'
        yield Fault(("calendar",), f"{local[0]} needs its offset from UTC, {cure}.")
        return
    try:
        edges = calendar.edges(periods)
    except OverflowError:
        yield Fault(("calendar", "days"), "runs past the year 9999. Use shorter periods.")
        return
    if len(edges) != periods + 1:
        message = f"has {len(edges) - 1} dates for {periods} periods. Give one per period."
        yield Fault(("calendar", "starts"), message)
    if any(after <= before for before, after in pairwise(edges)):
        yield Fault(("calendar", "starts"), "the dates must rise, and end must follow the last.")
