"""What is already bound to happen: the stocks and loads of today, followed to their ends with nothing more dug."""

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.chain.chain import Chain
from supply_chain.chain.program import Program
from supply_chain.chain.repair import Repair, repair_shares
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import Survey
from supply_chain.model.location import Location
from supply_chain.model.model import Model
from supply_chain.planning.look_ahead import lags


def committed_periods(program: Program) -> int:
    """Today, the longest way through the chain, and one period more for what a stockpile keeps.

    Where a stockpile's capacity shrinks, it may take many periods to run down, so all are needed.
    """
    model = program.model
    if any(shrinks(model, location) for location in model.locations.values()):
        return model.periods
    return max(lags(program)[1].values()) + 2


def shrinks(model: Model, location: Location) -> bool:
    """Whether it is a stockpile that may hold or keep less in some period than in the one before."""
    sizes = (size for name, size in location.capacity.items() if fold_case(name) not in ("received", "sent"))
    return location.stockpile and any((np.diff(model.series(size)) < 0).any() for size in sizes)


class Commitment:
    """Shares under which this chain is within every capacity prove that today's decisions force no overflow."""

    def __init__(self, program: Program, survey: Survey, periods: int) -> None:
        self.chain = Chain(program, survey, 1, periods)
        self.repair = Repair.of(self.chain)

    def repaired(self, shares: Floats) -> Floats:
        """[route]: today's shares, moved as little as keeps every capacity.

        `shares` is [route, period], from today on. Those of later periods are only a place to start.
        """
        chain = self.chain
        chain.shares[..., 0] = shares[:, : len(chain.npv)]
        if chain.program.capacities:
            repair_shares(self.repair)
        else:
            chain.run()
        return np.array(chain.shares[:, 0, 0])
