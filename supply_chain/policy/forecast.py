"""What a policy expects of the future. The planner knows nothing else about it."""

from dataclasses import dataclass
from typing import NamedTuple

from supply_chain.arrays import Floats
from supply_chain.optimiser.scaling import ConstraintScales

OPTIONAL = ("regime", "limit_worth")  # a forecast's arrays that a file may lack


class WallForecast(NamedTuple):
    """Each is [wall, period]. A policy file keeps them under these names."""

    wall_prices: Floats  # what the optimiser charges for each unit past the wall. No result pays it
    wall_use: Floats  # how much of the wall the trained plan takes, on average


@dataclass(frozen=True)
class Forecast:
    """Locations are in the model file's order; routes and limits in the chain's."""

    arrivals: Floats  # [location, quantity, period, future]: from the mines, in each of a few equally likely futures
    prices: Floats  # [location, quantity, period]: what one more unit there adds to the objective
    shares: Floats  # [route, period]: the usual shares, from which planning starts
    scales: ConstraintScales
    walls: WallForecast | None = None  # None if the model has no capacity
    regime: Floats | None = (
        None  # [switch, period]: the trained plan's. None if there are no scales for switches
    )
    # [limit, period]: what a unit of slack in each is worth. Only reasons read it, and an older policy has none.
    limit_worth: Floats | None = None

    def arrays(self) -> dict[str, Floats]:
        """By their names in a policy file, in the order in which its version hashes them."""
        return {
            "arrivals": self.arrivals,
            "prices": self.prices,
            "shares": self.shares,
            **self.scales.arrays(),
            **(self.walls._asdict() if self.walls else {}),
            **{name: one for name in OPTIONAL if (one := getattr(self, name)) is not None},
        }
