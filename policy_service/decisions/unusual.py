"""Whether a block is unlike those that its material was trained on."""

import numpy as np

from policy_service.decisions.inputs import Block
from supply_chain.policy.policy import MaterialPolicy

# Fresh ground passes the training's extremes now and then, but seldom by these factors.
# A slip of units passes them by far more.
_REACHES = 2.0
_LEAST_MARGIN = 0.25  # of a value's size, where the training hardly varied
_LOWEST_GRADE = 0.25  # of the training's lowest
_LOWEST_TONNES = 0.75  # likewise: density varies little, and a large truck holds half a small block
_LEAST_REACH = 1e-6  # so that rounding error is not unusual where all training blocks were alike


class Familiar:
    """The ground that a material's training blocks cover, with a margin."""

    def __init__(self, trained: MaterialPolicy) -> None:
        self._bounds = [(name, *_widened(name, low, high)) for name, (low, high) in trained.ranges.items()]
        # A cluster of one block reaches nowhere, so the material's usual reach and its spread set a floor.
        spread = float(np.sqrt(trained.clusters.centroids.var(axis=0).sum()))
        floor = max(_REACHES * float(np.median(trained.reach)), spread, _LEAST_REACH)
        self._farthest: list[float] = np.maximum(_REACHES * trained.reach, floor).tolist()

    def is_unusual(self, block: Block, cluster: int, distance: float) -> bool:
        if distance > self._farthest[cluster]:
            return True
        for name, low, high in self._bounds:
            value = block.get(name)
            if isinstance(value, float) and not low <= value <= high:
                return True
        return not self._bounds  # no training block was of this material


def _widened(name: str, low: float, high: float) -> tuple[float, float]:
    margin = max(high - low, _LEAST_MARGIN * max(abs(low), abs(high)))
    part = _LOWEST_TONNES if name == "tonnes" else _LOWEST_GRADE
    return max(low - margin, part * low) if low > 0 else low - margin, high + margin
