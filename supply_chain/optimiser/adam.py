"""Follow the adjoint uphill in shares that must each be positive and sum to 1."""

import math
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.kernels.compiling import inner_loop

MOMENTUM = 0.8
MEMORY = 0.98


class Moments(NamedTuple):
    """Adam's running means (Kingma and Ba, 2015), each [option, column]."""

    slope: Floats
    square: Floats
    scratch: Floats  # [2, column]

    @classmethod
    def at_rest(cls, options: int, columns: int) -> "Moments":
        return cls(np.zeros((options, columns)), np.zeros((options, columns)), np.zeros((2, columns)))


@inner_loop
def stride(rate: float, taken: int) -> float:
    """The rate, corrected for running means that began at zero `taken` steps ago."""
    return rate * math.sqrt(1.0 - math.pow(MEMORY, taken + 1.0)) / (1.0 - math.pow(MOMENTUM, taken + 1.0))


@inner_loop
def ascend(
    shares: Floats, slopes: Floats, is_open: Floats, moments: Moments, first: int, stop: int, rate: float
) -> None:
    """One step for the options from `first` up to `stop`. All arrays are [option, column].

    Each option moves by its advantage over the present mix, and the shares are then scaled back to a sum
    of 1. Unlike a projection, that is uphill however differently the options' steps are scaled.
    """
    mixed, total = moments.scratch[0], moments.scratch[1]
    columns = len(mixed)
    mixed[:] = 0.0
    total[:] = 0.0
    for option in range(first, stop):
        share, slope = shares[option], slopes[option]
        for i in range(columns):
            mixed[i] += share[i] * slope[i]
    for option in range(first, stop):
        share, slope, allowed = shares[option], slopes[option], is_open[option]
        mean, square = moments.slope[option], moments.square[option]
        for i in range(columns):
            advantage = (slope[i] - mixed[i]) * allowed[i]
            advantage = advantage if (share[i] > 0.0) | (advantage > 0.0) else 0.0
            # The tiny terms keep the means clear of denormal numbers, which are slow.
            mean[i] = MOMENTUM * mean[i] + (1.0 - MOMENTUM) * advantage + 1e-100
            square[i] = MEMORY * square[i] + (1.0 - MEMORY) * advantage * advantage + 1e-100
            total[i] += square[i]
    for i in range(columns):
        mixed[i] = rate / math.sqrt(total[i])
    total[:] = 0.0
    for option in range(first, stop):
        share, allowed, mean = shares[option], is_open[option], moments.slope[option]
        for i in range(columns):
            moved = share[i] + mixed[i] * mean[i]
            share[i] = moved * allowed[i] if moved > 1e-12 else 0.0
            total[i] += share[i]
    for i in range(columns):
        total[i] = 1.0 / total[i] if total[i] > 0.0 else 0.0
    for option in range(first, stop):
        share = shares[option]
        for i in range(columns):
            share[i] *= total[i]
