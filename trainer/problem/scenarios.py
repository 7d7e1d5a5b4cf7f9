"""Choose among simulations: one from each mine for a scenario, or some of a mine's."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.blocks.blocks import Blocks

MOST_SCENARIOS = 200
_SWAPS_TRIED = 2_000  # to correct one repeated scenario; past that there is likely no way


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
    # Swapping within a column keeps the balance. Do so where it turns a repeat into two new scenarios.
    seen = Counter(map(tuple, sample.tolist()))
    for row in range(size):
        for _ in range(_SWAPS_TRIED):
            if seen[tuple(sample[row])] == 1:
                break
            pair, mine = [row, int(random.integers(size))], random.integers(len(counts))
            swapped = sample[pair]
            swapped[:, mine] = swapped[::-1, mine]
            if not any(seen[tuple(one)] for one in swapped):
                seen.subtract(map(tuple, sample[pair]))
                seen.update(map(tuple, swapped))
                sample[pair] = swapped
    return sample[np.lexsort(sample.T[::-1])]


def only(blocks: Blocks, simulations: Ints) -> Blocks:
    """`simulations` are rising indices into the mine's own."""
    kept = rows_of(blocks, np.flatnonzero(np.isin(blocks.simulation, simulations)))
    return replace(
        kept,
        simulations=tuple(blocks.simulations[index] for index in simulations),
        simulation=np.searchsorted(simulations, kept.simulation).astype(blocks.simulation.dtype),
    )


def rows_of(blocks: Blocks, rows: Ints) -> Blocks:
    where = blocks.coordinates
    return replace(
        blocks,
        block_id=blocks.block_id.gather(rows),
        simulation=blocks.simulation[rows],
        period=blocks.period[rows],
        fraction=blocks.fraction[rows],
        material=blocks.material[rows],
        columns={name: column[rows] for name, column in blocks.columns.items()},
        sequence=None if blocks.sequence is None else blocks.sequence[rows],
        coordinates=where and (where[0][rows], where[1][rows], where[2][rows]),
    )
