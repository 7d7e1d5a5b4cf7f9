"""A problem whose destinations are given, so that whatever optimises it moves only the shares."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.optimiser.cells import Cells
from trainer.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Pinned(Problem):
    choice: Ints = field(kw_only=True)  # [cell]: the one option that is left open

    @classmethod
    def at(cls, problem: Problem, choice: Ints) -> "Pinned":
        parts = (problem.program, problem.survey, problem.totals, problem.scenarios)
        return cls(*parts, problem.non_anticipativity, choice=choice)

    @cached_property
    def cells(self) -> Cells:
        cells = super().cells
        return cells._replace(is_open=cells.is_open * (np.arange(len(cells.is_open))[:, None] == self.choice))
