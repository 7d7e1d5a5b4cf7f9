"""What a policy expects of the future. The planner knows nothing else about it."""

from dataclasses import dataclass

from supply_chain.arrays import Floats
from supply_chain.optimiser.scaling import ConstraintScales


@dataclass(frozen=True)
class Forecast:
    """Locations are in the model file's order; routes and limits in the chain's."""

    arrivals: Floats  # [location, quantity, period, future]: from the mines, in each of a few equally likely futures
    prices: Floats  # [location, quantity, period]: what one more unit there adds to the objective
    shares: Floats  # [route, period]: the usual shares, from which planning starts
    scales: ConstraintScales

    def arrays(self) -> dict[str, Floats]:
        """By their names in a policy file, in the order in which its version hashes them."""
        return {
            "arrivals": self.arrivals,
            "prices": self.prices,
            "shares": self.shares,
            **self.scales._asdict(),
        }
