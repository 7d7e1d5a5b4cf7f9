"""How each step of the optimiser is taken, and how that changes over a run."""

from dataclasses import astuple, dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class StepSettings:
    share_rate: float  # about how far a share moves
    penalty_factor: float  # multiplies the limits' stiffness: higher keeps them closer, but slows the rest
    margin: float = 0.0  # how far inside each limit to aim, in spreads, so that the last wobble misses none
    split_rate: float = 0.0  # about how far a cell's split moves
    hardening: float = 0.0  # above 0, a push toward whole cells, as a multiple of the split's rate
    pull: float = 0.0  # the part of the way that each lane's shares are drawn to their mean over the lanes
    non_anticipativity: float = 0.0  # from 0 to 1: see `non_anticipativity.py`


Steps = NDArray[np.void]  # [step]: records with the fields of StepSettings, which kernels read by name
_RECORD = np.dtype([(field.name, float) for field in fields(StepSettings)])


@dataclass(frozen=True)
class StepSchedule:
    """Each setting goes from first to last by equal ratios, or by equal amounts if it reaches or crosses 0."""

    first: StepSettings
    last: StepSettings

    def steps(self, count: int, **throughout: float) -> Steps:
        """`throughout` holds some settings fixed."""
        steps = np.zeros(count, _RECORD)
        way = np.linspace(0.0, 1.0, count)
        ends = [astuple(replace(end, **throughout)) for end in (self.first, self.last)]
        for field, first, last in zip(fields(StepSettings), *ends, strict=True):
            geometric = first * last > 0
            steps[field.name] = first * (last / first) ** way if geometric else first + (last - first) * way
        return steps
