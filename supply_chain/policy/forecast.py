"""What a policy expects of the future. The reclaim planner and steering know nothing else about it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from supply_chain.arrays import Floats, Ints
from supply_chain.optimiser.scaling import ConstraintScales

CAPACITY_ARRAYS = ("wall_prices", "wall_use")  # what a policy file calls those of `CapacityForecast`
OPTIONAL = ("regime", "limit_worth")  # a forecast's arrays that a file may lack


class CapacityForecast(NamedTuple):
    """Each is [capacity, period]."""

    prices: Floats  # what the optimiser charges for each unit past the capacity. No result pays it
    use: Floats  # how much of the capacity the trained plan takes, on average


@dataclass(frozen=True)
class Forecast:
    """Locations are in the model file's order; routes and limits in the chain's."""

    # [location, quantity, period, scenario]: from the mines, in each of a few equally likely forecast scenarios
    arrivals: Floats
    prices: Floats  # [location, quantity, period]: what one more unit there adds to the objective
    shares: Floats  # [route, period]: the usual shares, from which planning starts
    scales: ConstraintScales
    capacities: CapacityForecast | None = None  # None if the model has no capacity
    # [switch, period]: the trained plan's. None if there are no scales for switches
    regime: Floats | None = None
    # [limit, period]: what a unit of slack in each is worth. Only reasons read it, and an older policy has none.
    limit_worth: Floats | None = None

    def arrays(self) -> dict[str, Floats]:
        """By their names in a policy file, in the order in which its version hashes them."""
        return {
            "arrivals": self.arrivals,
            "prices": self.prices,
            "shares": self.shares,
            **self.scales.arrays(),
            **(dict(zip(CAPACITY_ARRAYS, self.capacities, strict=True)) if self.capacities else {}),
            **{name: one for name in OPTIONAL if (one := getattr(self, name)) is not None},
        }


@dataclass(frozen=True)
class Entries:
    """The mines' schedules, as one table in order of period. An entry is one block in one period.

    A scenario is one training simulation of each mine. Clusters are numbered through all mines and materials.
    """

    packed_ids: NDArray[np.uint8]  # see `ids`. Packed, since millions of strings would fill the memory
    mine: Ints  # [entry]: an index into the model's mines
    period: Ints  # [entry], from 1
    tonnes: Floats  # [entry], as a mean over the scenarios
    # [entry]: the part of the block that is dug in this period. Where sub-blocks share an id it is their sum, or 0
    # if their tonnes differ.
    fraction: Floats
    cluster: Ints  # [entry, scenario], or -1 where that scenario lacks the block

    @staticmethod
    def pack(ids: Sequence[str]) -> NDArray[np.uint8]:
        return np.frombuffer(json.dumps(list(ids), separators=(",", ":")).encode(), np.uint8)

    def ids(self) -> list[str]:
        """[entry]: each block's id, as written."""
        return list(json.loads(self.packed_ids.tobytes()))

    def of_period(self, period: int) -> slice:
        return slice(*np.searchsorted(self.period, [period, period + 1]).tolist())


@dataclass(frozen=True)
class SteeringData:
    entries: Entries
    content: Floats  # [period, cluster, tally, scenario]: what the schedule brings
    # A plan for a mine that steers. It is bolder than the table, since steering will absorb most surprises.
    split: Floats  # [period, option, cluster]: the part of each cluster that goes to each of its `to`
    forecast: Forecast
    capacity_worth: Floats  # [capacity, period]: what one more unit of each capacity would add to that plan

    def arrays(self) -> dict[str, NDArray[Any]]:
        """By their names in a policy file, in the order in which its version hashes them."""
        return {
            **{f"entries/{name}": array for name, array in vars(self.entries).items()},
            "content": self.content,
            "split": self.split,
            "wall_worth": self.capacity_worth,
            **{f"forecast/{name}": array for name, array in self.forecast.arrays().items()},
        }
