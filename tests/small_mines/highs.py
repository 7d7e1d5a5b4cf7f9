"""Maximises a mixed-integer linear program with HiGHS, one independent part at a time."""

import ctypes
import os
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

# A limit on nodes, unlike one on time, gives the same answer on a busy machine.
OPTIONS = {"mip_rel_gap": 8e-5, "node_limit": 100}
LONE_BLOCK = 4  # a part with no more variables than this is too small for a call of its own


@contextmanager
def _silence():
    """HiGHS prints some notes from C, whatever its options say."""
    sys.stdout.flush()
    saved = os.dup(1)
    try:
        with Path(os.devnull).open("w") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def _parts(matrix):
    """Masks of variables that share no row with the others."""
    pattern = abs(matrix)
    _, labels = connected_components(pattern.T @ pattern, directed=False)
    labels[np.bincount(labels)[labels] <= LONE_BLOCK] = -1
    return [labels == label for label in np.unique(labels)]


def maximise(gains, matrix, low, high, most, whole):
    """The best x found with low <= matrix @ x <= high and 0 <= x <= most, and a bound on gains @ x."""
    values = np.zeros(len(gains))
    bound = 0.0
    for part in _parts(matrix):
        rows = abs(matrix) @ part > 0
        with _silence():
            result = milp(
                -gains[part],
                constraints=LinearConstraint(matrix[rows][:, part], low[rows], high[rows]),
                integrality=whole[part],
                bounds=Bounds(0, most[part]),
                options=dict(OPTIONS),
            )
        if result.x is None:
            raise RuntimeError(f"HiGHS found no plan: {result.message}")
        values[part] = result.x
        bound -= result.mip_dual_bound if whole[part].any() else result.fun
    return np.where(whole, np.rint(values), values), bound
