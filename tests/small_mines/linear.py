"""Linear expressions over numbered variables."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Linear:
    variables: np.ndarray
    weights: np.ndarray
    constant: float = 0.0

    __array_ufunc__ = None  # makes a numpy scalar on the left defer to the methods below

    def __add__(self, other):
        if not isinstance(other, Linear):
            return Linear(self.variables, self.weights, self.constant + other)
        variables = np.concatenate([self.variables, other.variables])
        weights = np.concatenate([self.weights, other.weights])
        return Linear(variables, weights, self.constant + other.constant)

    def __mul__(self, factor):
        return Linear(self.variables, self.weights * factor, self.constant * factor)

    def __sub__(self, other):
        return self + other * -1

    def __rsub__(self, other):
        return self * -1 + other

    __radd__ = __add__
    __rmul__ = __mul__

    def at(self, values):
        return float(values[self.variables] @ self.weights + self.constant)
