"""What is decided at a small mine, and what a solver knows of it."""

from dataclasses import dataclass, field

import numpy as np

PROVEN_GAP = 1e-4


@dataclass(frozen=True)
class Plan:
    """Leading axes, if any, run over plans that are scored together."""

    destinations: np.ndarray  # (..., blocks): the names of locations
    moves: dict = field(
        default_factory=dict
    )  # (..., periods): tonnes sent by each pile or supply; inf is all


@dataclass(frozen=True)
class Solution:
    plan: Plan
    objective: float  # the plan's; too high if it misses a stiff target
    bound: float  # no plan with whole blocks earns more
    misses: bool = False  # whether the plan misses a stiff target

    @property
    def is_proven(self):
        return not self.misses and self.bound - self.objective <= PROVEN_GAP * abs(self.objective)

    def restated(self, units):
        moves = {name: np.array(units.tonnes(sent)) for name, sent in self.plan.moves.items()}
        plan = Plan(self.plan.destinations, moves)
        return Solution(plan, units.money(self.objective), units.money(self.bound), self.misses)
