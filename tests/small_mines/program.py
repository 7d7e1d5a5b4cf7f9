"""A mixed-integer linear program that sends each of a pit's blocks, whole, to one destination."""

import numpy as np
from scipy.sparse import csr_array

from tests.small_mines import highs
from tests.small_mines.linear import Linear
from tests.small_mines.plan import Plan, Solution

NO_MISS = 1e-6  # in nominal units


class Program:
    def __init__(self, pit, margins):
        """`margins` gives each destination's undiscounted money a tonne: one figure, or one for each block."""
        self.pit = pit
        self._most = []
        self._whole = []
        self._rows = []
        self._gains = []
        self._stiff_misses = []
        self._moves = {}
        self._sent = {}
        for name, margin in ({"dump": 0.0} | margins).items():
            self._sent[name] = self._new(len(pit.tonnes), 1, whole=True)
            self.earn(Linear(self._sent[name], pit.tonnes * margin * pit.worth[pit.period]))
        for choices in np.transpose(list(self._sent.values())):
            self.equal(Linear(choices, np.ones(len(choices))), 1)

    def _new(self, count, most, whole):
        self._most += [most] * count
        self._whole += [whole] * count
        return np.arange(len(self._most) - count, len(self._most))

    def quantity(self, most=np.inf):
        return Linear(self._new(1, most, whole=False), np.ones(1))

    def switch(self):
        return Linear(self._new(1, 1, whole=True), np.ones(1))

    def move(self, source, period, most=np.inf):
        """The tonnes that a pile or a supply sends in a period."""
        self._moves[source, period] = self.quantity(most)
        return self._moves[source, period]

    def feed(self, destination, period, per_tonne=1.0):
        """The sum of a figure over the tonnes that the pit sends to a destination in a period."""
        mined = self.pit.period == period
        return Linear(self._sent[destination][mined], (self.pit.tonnes * per_tonne)[mined])

    def at_most(self, left, right):
        self._rows.append((left - right, -np.inf))

    def equal(self, left, right):
        self._rows.append((left - right, 0.0))

    def earn(self, money):
        self._gains.append(money)

    def charge_excess(self, left, right, price):
        """Charges price * max(left - right, 0)."""
        excess = self.quantity()
        self.at_most(left - right, excess)
        self.earn(-price * excess)
        return excess

    def stiff_limit(self, left, right, least_price):
        """A target, left <= right, that should never be worth missing.

        A miss is allowed, at no more than the model charges for it. So the bound holds for the model's soft
        target at any larger penalty, and a plan that misses nothing is scored exactly.
        """
        self._stiff_misses.append(self.charge_excess(left, right, least_price))

    def _matrix(self):
        lines = [line for line, _ in self._rows]
        rows = np.repeat(np.arange(len(lines)), [len(line.variables) for line in lines])
        columns = np.concatenate([line.variables for line in lines])
        weights = np.concatenate([line.weights for line in lines])
        matrix = csr_array((weights, (rows, columns)), shape=(len(lines), len(self._most)))
        high = -np.array([line.constant for line in lines], dtype=float)
        return matrix, high + [floor for _, floor in self._rows], high

    def _plan(self, values):
        chosen = np.argmax([values[sent] for sent in self._sent.values()], axis=0)
        moves = {source: np.zeros(self.pit.periods) for source, _ in self._moves}
        for (source, period), sent in self._moves.items():
            moves[source][period] = max(sent.at(values), 0.0)
        return Plan(np.array(list(self._sent))[chosen], moves)

    def solve(self):
        total = sum(self._gains)
        gains = np.bincount(total.variables, total.weights, len(self._most))
        values, bound = highs.maximise(gains, *self._matrix(), np.array(self._most), np.array(self._whole))
        objective = total.at(values)
        misses = any(miss.at(values) > NO_MISS for miss in self._stiff_misses)
        return Solution(self._plan(values), objective, max(bound + total.constant, objective), misses)
