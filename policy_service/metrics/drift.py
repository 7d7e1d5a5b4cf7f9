"""How far a material's recent cluster mix lies from the training's, in the same periods."""

import numpy as np

from supply_chain.arrays import Floats, Ints

WINDOW = 2_000  # decisions
FEWEST = 100  # decisions: with fewer, chance alone looks like drift


class Drift:
    def __init__(self, blocks: Floats) -> None:
        """`blocks` is the training's [cluster, period]."""
        self._blocks = blocks
        self._recent: Ints = np.zeros((0, 2), np.int64)  # [decision]: its cluster and period

    def add(self, decisions: Ints) -> None:
        self._recent = np.concatenate([self._recent, decisions])[-WINDOW:]

    def measure(self) -> float:
        """The total variation distance, less what chance alone would give so few decisions: 0 to 1.

        A share p seen over n draws is off by sqrt(2 p (1 - p) / (pi n)) on average.
        """
        count, overall = len(self._recent), self._blocks.sum(axis=1, keepdims=True)
        if count < FEWEST or not overall.any():
            return 0.0
        clusters, periods = self._recent.T
        asked, times = np.unique(periods - 1, return_counts=True)
        mix = np.where(self._blocks[:, asked].any(axis=0), self._blocks[:, asked], overall)
        expected = (mix / mix.sum(axis=0) * times).sum(axis=1) / count
        seen = np.bincount(clusters, minlength=len(expected)) / count
        chance = np.sqrt(2 * np.abs(expected * (1 - expected)) / (np.pi * count)).sum()
        return max(float(np.abs(seen - expected).sum() - chance) / 2, 0.0)
