"""What a capacity bounds, and how much room it leaves. The chain, the site and the checks all take it from here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.expressions.tree import fold_case

ROUNDING = 1e-11  # of a capacity: so far past it is the error of a long sum, and counts as within

# What is bounded. The last three are a stockpile's tonnes, under the names that a model file gives them.
HELD = "held"  # all that lies there in a period, before anything leaves
LIFE = "life"  # all that has ever arrived
RECEIVED, SENT, CLOSING = "received", "sent", "closing"


@dataclass(frozen=True, eq=False)
class Capacity:
    location: str
    name: str  # as written
    key: str  # and folded
    measure: str
    quantity: int  # an index into the model's
    bound: Floats  # [period]

    @classmethod
    def of(
        cls, location: str, name: str, size: Floats, over_life: bool, quantities: Sequence[str]
    ) -> "Capacity":
        """`size` is [period], as the model gives it. `quantities` are folded."""
        key = fold_case(name)
        # What has arrived stays, so a lower figure in a later period bounds the earlier ones too.
        if over_life:
            bound = np.minimum.accumulate(size[::-1])[::-1].copy()
            return cls(location, name, key, LIFE, quantities.index(key), bound)
        if key in quantities:
            return cls(location, name, key, HELD, quantities.index(key), size)
        return cls(location, name, key, key, 0, size)

    @property
    def path(self) -> str:
        """Its key in the model file, within its location."""
        return f"{'life_capacity' if self.measure == LIFE else 'capacity'}.{self.name}"

    def room(self, period: int, stock: float, arrivals: Floats, used: float) -> float:
        """How much more of its quantity may arrive. What leaves a stockpile is a later choice, and bars no arrival.

        Args:
            period: Of the arrival, from 1.
            stock: What lies there as that period starts.
            arrivals: [period] over all periods: what is already bound for it.
            used: All that has ever arrived, but for `arrivals`.
        """
        now, bound = period - 1, self.bound * (1 + ROUNDING)
        if self.measure == LIFE:
            return float((bound - used - np.cumsum(arrivals))[now:].min())
        if self.measure in (SENT, CLOSING):
            return math.inf
        return float(bound[now] - arrivals[now] - (stock if self.measure == HELD else 0.0))
