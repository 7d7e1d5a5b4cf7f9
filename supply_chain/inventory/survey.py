"""The state of the chain at one moment: what lies in stock, and what is on its way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.errors import DataError, listing, suggestion
from supply_chain.expressions.tree import by_key, fold_case
from supply_chain.model.capacity import LIFE
from supply_chain.model.model import Model

LARGEST = 1e20
USED = "used_"  # before a quantity's name: how much of its life capacity is taken


class Holding(NamedTuple):
    """Material at a location, or on its way there."""

    location: str
    values: Mapping[str, float]  # tonnes, every grade, and any amounts and used_Q, in the model's units
    arrival: int | None = None  # the period in which it arrives; None if it is there already
    label: str = ""  # how an error points to it: a line of a file, or a field of a request


@dataclass(frozen=True)
class Survey:
    """Locations are in the model file's order, and quantities in `Model.quantities`'."""

    period: int  # the first period still to be planned
    stock: Floats  # [location, quantity]: at stockpiles, and not counted as received
    incoming: Floats  # [location, quantity, period]: by period of arrival, over all of the model's periods
    used: Floats  # [location, quantity]: all that has ever arrived, but for `incoming`
    # [location, quantity]: what stockpiles have given out so far in the period, if it has begun. `stock` is then
    # less by as much, and is below 0 where they gave out of this period's `incoming`.
    sent: Floats | None = None
    bought: Floats | None = None  # [supply]: the tonnes so far in the period, which `incoming` holds
    mined: Floats | None = None  # [location]: likewise, the tonnes that the mines have sent there

    @classmethod
    def opening(cls, model: Model, period: int = 1) -> "Survey":
        """The model file's own opening stocks."""
        stocks = [Holding(name, one.opening) for name, one in model.locations.items() if one.opening]
        return cls.of(model, period, stocks, are_assays=False)

    @classmethod
    def of(cls, model: Model, period: int, holdings: Iterable[Holding], are_assays: bool = True) -> "Survey":
        """Add up holdings. A stockpile that none names is empty. Raises DataError."""
        if not 1 <= period <= model.periods:
            raise DataError(f"There is no period {period}. Use 1 to {model.periods}.")
        indices = model.location_index
        stock = np.zeros((len(indices), len(model.quantities)))
        incoming = np.zeros((*stock.shape, model.periods))
        used = np.zeros_like(stock)
        for holding in holdings:
            try:
                if holding.location not in indices:
                    hint = suggestion(holding.location, indices)
                    raise DataError(f"there is no location {holding.location!r}. {hint}")
                values, taken = _without_used(model, holding)
                used[indices[holding.location]] += taken
                content = _content(model, values, are_assays)
                if holding.arrival is None and model.locations[holding.location].stockpile:
                    stock[indices[holding.location]] += content
                elif content[0] > 0:
                    arrival = period if holding.arrival is None else holding.arrival
                    _check_arrival(model, holding.location, period, arrival)
                    incoming[indices[holding.location], :, arrival - 1] += content
            except DataError as error:
                raise DataError(f"{holding.label or holding.location}: {error}") from None
        return cls(period, stock, incoming, used)

    def receiving(self, arrived: Floats) -> "Survey":
        """With [location, quantity] more among this period's arrivals."""
        incoming = self.incoming.copy()
        incoming[:, :, self.period - 1] += arrived
        return replace(self, incoming=incoming)


def used_names(model: Model, location: str) -> dict[str, int]:
    """The folded used_Q of each of a location's life capacities, with Q's index among the quantities."""
    return {USED + one.key: one.quantity for one in model.capacities[location] if one.measure == LIFE}


def readings(model: Model, content: Floats | Sequence[float]) -> dict[str, float]:
    """[quantity] back in the model's units: tonnes, grades and amounts by name."""
    tonnes = float(content[0])
    return {
        name: (float(value) / tonnes if tonnes > 0 else 0.0) if name in model.grades else float(value)
        for name, value in zip(model.quantities, content, strict=True)
    }


def _without_used(model: Model, holding: Holding) -> tuple[dict[str, float], Floats]:
    """Its other values, and the [quantity] of its used_Q. A holding may give nothing but those."""
    names, values, used = used_names(model, holding.location), {}, np.zeros(len(model.quantities))
    quantities = model.quantity_keys
    for name, value in holding.values.items():
        folded = fold_case(name)
        if folded in names:
            if not 0 <= value < LARGEST:
                raise DataError(f"{name} is {value:g}. Give a finite value of 0 or more.")
            used[names[folded]] = value
        elif folded not in quantities and folded.removeprefix(USED) in quantities:
            key = f"life_capacity.{folded.removeprefix(USED)}"
            raise DataError(f"{name} is given, but {holding.location} has no {key}. Leave it out.")
        else:
            values[name] = value
    return (values if values or not holding.values else {"tonnes": 0.0}), used


def _content(model: Model, values: Mapping[str, float], are_assays: bool) -> Floats:
    given = by_key(values)
    if len(given) < len(values):
        twins = [name for name in values if sum(fold_case(one) == fold_case(name) for one in values) > 1]
        raise DataError(f"{listing(twins)} are one name, whatever their letter case. Give it once.")
    for name, value in given.items():
        if name not in model.quantity_keys:
            raise DataError(f"the model has no quantity {name!r}. {suggestion(name, model.quantities)}")
        low, high = model.range_of_assay(name) if are_assays else model.range_of(name)
        if not (low <= value <= high and abs(value) < LARGEST):
            raise DataError(f"{name} is {value:g}. Give a finite value from {low:g} to {high:g}.")
    lacking = [name for name in ("tonnes", *model.grades) if model.key_of[name] not in given]
    if lacking and given.get("tonnes") != 0:
        raise DataError(f"{listing(lacking)} is missing. Give the tonnes and every grade.")
    tonnes = given["tonnes"]
    return np.array(
        [given.get(key, 0.0) * (tonnes if key in model.grade_keys else 1) for key in model.quantity_keys]
    )


def _check_arrival(model: Model, name: str, period: int, arrival: int) -> None:
    if not period <= arrival <= model.periods:
        raise DataError(f"it arrives in period {arrival}. Use {period} to {model.periods}.")
    location = model.locations[name]
    if not location.open.flags(model.periods)[arrival - 1]:
        raise DataError(f"{name} is not open in period {arrival}. Give the period in which it receives this.")
    for sender in () if location.stockpile else location.senders.values():
        if sender.to and not model.candidates(sender.to, location.lag)[:, arrival - 1].any():
            raise DataError(
                f"what is at {name} in period {arrival} has nowhere to go. Open one of its destinations."
            )
