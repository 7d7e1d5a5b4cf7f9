"""Names for the array types, and a few small operations. Each use states its shape."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]
_PIECE = 2**16


def ratio(top: Floats, bottom: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """top / bottom where the bottom is above 0."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), otherwise)


def group_means(rows: Floats, groups: Ints, count: int, otherwise: Floats | float = 0.0) -> Floats:
    """[group, column], given [row, column] and each row's group. An empty group has `otherwise`."""
    sums = np.array([np.bincount(groups, column, count) for column in rows.T], float).reshape(-1, count).T
    return ratio(sums, np.bincount(groups, minlength=count)[:, None].astype(float), otherwise)


def evenly_spaced(items: NDArray[Any], most: int) -> NDArray[Any]:
    """At most so many of them, from the first to the last."""
    return np.take(items, np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(np.int64))


def extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest of one or more values. Both are NaN if any is."""
    found = np.array([(piece.min(), piece.max()) for piece in _pieces(values)])
    return float(found.min()), float(found.max())


def all_whole(values: Floats) -> bool:
    return all((np.floor(piece) == piece).all() for piece in _pieces(values))


def _pieces(values: Floats) -> Iterator[Floats]:
    """Small enough to stay in the processor's cache, so that a second pass over one costs little."""
    return (values[start : start + _PIECE] for start in range(0, len(values), _PIECE))
