"""A small synthetic mine, with its best objective and that of a plain cut-off."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tests.small_mines.plan import Plan, Solution
from tests.small_mines.scoring import Scorer


@dataclass(frozen=True)
class Design:
    """What a kind makes of a pit."""

    model: str
    solve: Callable[[], Solution]  # in nominal units
    cut_off_grade: str | None = None  # the grade that a plain cut-off would use, if one is sensible


class SmallMine:
    """`model` is TOML that reads `blocks`, one simulation, from blocks.parquet.

    Its objectives are `objective_unit` times those of the same kind and seed with no keyword arguments.
    """

    def __init__(self, pit, design, objective_unit):
        self.model = design.model
        self.blocks = pit.table()
        self.objective_unit = objective_unit
        self._design = design
        self._units = pit.units

    @cached_property
    def solution(self):
        """The best plan found with whole blocks, its objective, and an upper bound."""
        return self._design.solve().restated(self._units)

    def best(self):
        """(the optimum to within 0.01%, True), or else (an upper bound, False)."""
        if self.solution.is_proven:
            return self.solution.objective, True
        return self.solution.bound, False

    def plain_cut_off(self):
        """The best objective of one threshold for the whole life, or None if that makes no sense here.

        Blocks at or above it go to one plant while that is open, and the rest to the dump. Each plant is tried,
        and so is a threshold above every block. One that passes a capacity does not count.
        """
        if self._design.cut_off_grade is None:
            return None
        scorer = Scorer(self.model, self.blocks)
        grade = scorer.columns[self._design.cut_off_grade]
        above = grade >= np.append(np.unique(grade), np.inf)[:, None]
        objectives = []
        for plant in set(scorer.material["to"]) - {"dump", "pile"}:
            taken = above & scorer.is_open(plant)[scorer.columns["period"] - 1]
            objectives.append(scorer.score(Plan(np.where(taken, plant, "dump"))).max())
        return float(max(objectives))
