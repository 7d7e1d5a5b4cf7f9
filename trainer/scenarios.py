"""Scenarios: one simulation from each mine."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from supply_chain.arrays import Ints

MOST_SCENARIOS = 200


def combine(counts: Sequence[int], seed: int = 0, most: int = MOST_SCENARIOS) -> Ints:
    """[scenario, mine]: every combination of the mines' simulations, or past `most` a balanced sample.

    In a sample each simulation appears equally often, to within one where no size near `most` allows
    better. None is left out, even if that takes more than `most`.
    """
    if math.prod(counts) <= max(most, *counts):
        return np.array(list(itertools.product(*map(range, counts))), int)
    cycle = math.lcm(*counts)
    size = most // cycle * cycle if cycle <= most else max(most, *counts)
    random = np.random.default_rng(seed)
    sample = np.stack([random.permutation(np.arange(size) % count) for count in counts], axis=1)
    # Swapping within a column keeps the balance, and soon parts the scenarios that came up twice.
    for _ in range(100):
        repeats = np.setdiff1d(np.arange(size), np.unique(sample, axis=0, return_index=True)[1])
        for row in repeats:
            other, mine = random.integers(size), random.integers(len(counts))
            sample[[row, other], mine] = sample[[other, row], mine]
        if not len(repeats):
            break
    return sample[np.lexsort(sample.T[::-1])]
