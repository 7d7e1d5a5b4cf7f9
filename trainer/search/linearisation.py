"""One scenario's problem near a point, as if all were linear. The adjoint gives each row's slopes in one pass.

A row is anything with a corner: a limit, a held switch, or a kink of `min`, `max` or `curve` that bends downward.
The slopes hold up to its corner, and past that each unit costs its price more.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain import tape as op
from supply_chain.chain.chain import Chain, counted
from supply_chain.chain.passes import backward, clear_adjoints, forward
from supply_chain.model.model import EMPTY_TONNES
from supply_chain.optimiser.ascent import NEARLY_NOTHING, TRACE
from supply_chain.optimiser.holds import Holds
from supply_chain.optimiser.scaling import SPREAD, ConstraintScales, reach_of, thin_traces
from trainer.problem.problem import Problem
from trainer.search.points import Point

_CLEARANCE = 1e-7  # in spreads, from a held switch's edge: above the solver's tolerance
_MISSED = 1e-3  # in spreads: a limit that is missed by more is being paid for, and not just landed on
# Of its usual tonnes: the weight of a limit at an empty location, which makes it all but hard.
_NEARLY_EMPTY = 1e-6


class _Row(NamedTuple):
    period: int
    terms: tuple[tuple[int, float], ...]  # its slope is that of this sum of registers
    miss: float  # how far past its corner it is; below 0 where it is short of it
    price: float


class Linear(NamedTuple):
    """The first row of the slopes is the money's, and each other is a miss's."""

    arrivals: Floats  # [1 + row, period, location, quantity]
    shares: Floats  # [1 + row, route, period]
    period: Ints  # [row]
    miss: Floats  # [row]
    price: Floats  # [row]
    reach: Floats  # [route, period]


@dataclass(frozen=True)
class Lineariser:
    """For a problem of one lane.

    A price far above a limit's worth adds nothing but rounding error, and has every step along a curved limit
    refused. So no price counts for more than `firmness` times a period's money for each spread.
    """

    problem: Problem
    scales: ConstraintScales
    firmness: float

    def merit(self, point: Point) -> float:
        """The objective at those prices, with the regime's outcomes, and a price on each hold that is broken."""
        return float(self.merit_by_period(point).sum())

    def merit_by_period(self, point: Point) -> Floats:
        chain, holds = self._run(point)
        gaps = chain.registers[holds.switches.holds[:, op.QUANTITY], :, 0]
        has_feed = chain.registers[holds.switches.holds[:, op.TONNES], :, 0] >= EMPTY_TONNES
        applies = has_feed | (holds.switches.holds[:, op.KIND, None] == op.ALWAYS)
        broken = (self._hold_prices(holds) * np.maximum(-gaps, 0.0) * applies).sum(axis=0)
        cells = self.problem.cells
        hauled = np.bincount(cells.period, (point.split * cells.cost).sum(axis=0), len(broken))
        return np.asarray((chain.npv - chain.penalty)[:, 0] - hauled - broken)

    def at(self, point: Point) -> Linear:
        exact, holds = self._run(point)
        chain = self.problem.traced(*point)
        thin_traces(chain, self.scales.route_tonnes)
        # This chain is never run again, so its switches stay forced.
        chain.registers[holds.switches.side], tape = holds.regime[..., None], chain.tape
        forward(tape, NEARLY_NOTHING, TRACE)
        arrivals, shares = [], []

        def note() -> None:
            arrivals.append(chain.prices[..., 0].transpose(2, 0, 1).copy())
            shares.append(tape.adjoints[chain.program.first_share : chain.program.npv].copy())

        clear_adjoints(tape)
        _seed_curved_costs(exact, tape.adjoints)
        backward(tape, NEARLY_NOTHING, TRACE)
        note()
        rows = [*self._limits(exact, holds, chain), *_kinks(chain)]
        bare = chain.bare_tape()
        for row in rows:
            clear_adjoints(tape)
            for register, weight in row.terms:
                tape.adjoints[register, row.period] += weight
            backward(bare, NEARLY_NOTHING, TRACE)
            note()
        period, miss, price = np.array([(one.period, one.miss, one.price) for one in rows]).reshape(-1, 3).T
        reach = np.maximum(reach_of(exact, self.problem.route_tonnes), point.shares)[..., 0]
        return Linear(np.array(arrivals), np.array(shares), period.astype(int), miss, price, reach)

    def _run(self, point: Point) -> tuple[Chain, Holds]:
        chain = self.problem.chain(*point)
        rows, first_capacity = chain.program.limit_rows[:, op.UNIT_PENALTY], chain.program.first_capacity
        most = (self.firmness * self.scales.stiffness * self.scales.spreads)[:, None, None]
        most = np.where(chain.tape.senses[:, 1, None, None] == 1, most, np.inf)
        prices = chain.registers[rows]
        prices[first_capacity:] = np.where(
            prices[first_capacity:] > 0, np.maximum(prices, most)[first_capacity:], 0.0
        )
        prices[:first_capacity] = np.minimum(prices, most)[:first_capacity]
        chain.registers[rows] = prices
        holds = Holds(chain, self.scales, _CLEARANCE)
        with holds.forced():
            chain.run()
        return chain, holds

    def _hold_prices(self, holds: Holds) -> Floats:
        sizes = self.scales.switches
        return self.firmness * (sizes[:, 0] * sizes[:, SPREAD])[:, None] * np.abs(holds.regime)

    def _limits(self, exact: Chain, holds: Holds, traced: Chain) -> Iterator[_Row]:
        """A limit on a grade is weighed by its tonnes. That is linear in the flows, even where there are none."""
        tape, values, scales, count = holds.tape, exact.tape.values, holds.scales, len(exact.tape.limits)
        prices = np.vstack([values[tape.limits[:count, op.UNIT_PENALTY]], self._hold_prices(holds)])
        for limit, period in np.argwhere((prices > 0) & (tape.senses[:, 1:] == 1)).tolist():
            quantity, tonnes, bound, _, kind = tape.limits[limit].tolist()
            sense, price, held = tape.senses[limit, 0], prices[limit, period], values[tonnes, period]
            miss = sense * (values[quantity, period] - values[bound, period])
            is_empty = held < EMPTY_TONNES
            if kind == op.ALWAYS or (miss > _MISSED * scales.spreads[limit] and not is_empty):
                yield _Row(period, ((quantity, sense),), miss, price)
                continue
            near = traced.tape.values[:, period]
            terms = (
                (quantity, sense * near[tonnes]),
                (tonnes, sense * (near[quantity] - values[bound, period])),
            )
            weight = max(held, _NEARLY_EMPTY * scales.usual_tonnes[limit])
            yield _Row(period, terms, 0.0 if is_empty else miss * held, price / weight)


def _seed_curved_costs(exact: Chain, adjoints: Floats) -> None:
    """A target with an exponent has no row. Its slope is part of the money's."""
    tape = exact.tape
    for rows, (sense, exponent), counts in zip(tape.limits, tape.senses, counted(exact)[..., 0], strict=True):
        miss = sense * (tape.values[rows[op.QUANTITY]] - tape.values[rows[op.BOUND]])
        if exponent != 1 and (paid := counts & (miss > 0)).any():
            price = tape.values[rows[op.UNIT_PENALTY], paid]
            adjoints[rows[op.QUANTITY], paid] -= sense * price * exponent * miss[paid] ** (exponent - 1)


def _kinks(chain: Chain) -> Iterator[_Row]:
    """The chain's adjoints must be the money's."""
    values, adjoints = chain.tape.values, chain.tape.adjoints
    for operation, out, a, b, c in chain.tape.code.tolist():
        for period in range(values.shape[1]) if operation in (op.MINIMUM, op.MAXIMUM, op.CURVE) else ():
            worth, x = adjoints[out, period], values[a, period]
            if operation == op.CURVE:
                xs, ys = chain.tape.points[:, b:c]
                bends = np.diff(np.diff(ys) / np.diff(xs), prepend=0.0, append=0.0)
                for corner, price in zip(xs, -worth * bends, strict=True):
                    if price > 0:
                        yield _Row(period, ((a, 1.0 if x < corner else -1.0),), -abs(x - corner), price)
            elif (price := worth if operation == op.MINIMUM else -worth) > 0:
                toward = 1.0 if (values[out, period] == x) == (operation == op.MINIMUM) else -1.0
                yield _Row(period, ((a, toward), (b, -toward)), -abs(x - values[b, period]), price)
