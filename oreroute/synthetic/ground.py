"""Random fields that behave like conditional simulations: alike in outline, different in detail."""

import zlib

import numpy as np
import polars as pl
from scipy.ndimage import gaussian_filter

from supply_chain.arrays import Floats


class Ground:
    """One simulation of one deposit, on a grid of east x north x down."""

    def __init__(self, shape: tuple[int, int, int], deposit: int, simulation: int) -> None:
        self.shape = shape
        self._deposit, self._simulation = deposit, simulation

    def field(self, name: str, reach: tuple[float, float, float], known: float = 0.5) -> Floats:
        """[east, north, down], standard normal and smooth over about `reach` blocks.

        `known` is the part of its variance that drilling has fixed, which all simulations share.
        """
        key = [self._deposit, zlib.crc32(name.encode())]
        shared, own = (self._smooth([*key, stream], reach) for stream in (0, self._simulation))
        return np.asarray(np.sqrt(known) * shared + np.sqrt(1 - known) * own)

    def _smooth(self, seed: list[int], reach: tuple[float, float, float]) -> Floats:
        field = gaussian_filter(np.random.default_rng(seed).normal(size=self.shape), reach, mode="wrap")
        return np.asarray((field - field.mean()) / field.std())

    def table(
        self, size: tuple[float, float, float], periods: int, columns: dict[str, Floats]
    ) -> pl.DataFrame:
        """Its blocks, of `size` metres, mined in strips from west to east at an even rate."""
        east, north, down = (axis.ravel() for axis in np.indices(self.shape))
        count = len(east)
        return pl.DataFrame(
            {
                "block_id": np.arange(1, count + 1),
                "sim": np.full(count, self._simulation),
                "x": (east + 0.5) * size[0],
                "y": (north + 0.5) * size[1],
                "z": (self.shape[2] - down - 0.5) * size[2],
                "period": np.arange(count) * periods // count + 1,
                **{name: column.ravel() for name, column in columns.items()},
            }
        )
