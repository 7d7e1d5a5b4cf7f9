"""Whether the opening stocks or the schedule must break a capacity, whatever is decided.

A linear program sends the mean of the simulations through the chain, splitting blocks at will and one quantity
at a time, and seeks the least overflow. That asks less than a mine must do, so what it finds is no false alarm.
Only a plant's outputs are approximate: each is taken at its lowest likely yield.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.mass_balance import likely_outputs
from supply_chain.errors import listing
from supply_chain.expressions.tree import by_key
from supply_chain.model.capacity import CLOSING, HELD, LIFE, RECEIVED, SENT
from supply_chain.model.model import Model

_NOISE = 1e-6  # of a period's mean mining: an overflow below it is the solver's tolerance
_MOST_SECONDS = 10.0  # a check must stay quick; past this, training still reports any overflow
_SOONER = 1e-3  # the first period's overflow costs this much more than the last's, so that it is put off

# A sum of variables in each period. Each term is their [period] columns and their [period] weights.
_Sum = list[tuple[Ints, Floats]]


def capacity_warnings(model: Model, mines: Mapping[str, Blocks]) -> Iterator[str]:
    limited = {one.quantity for own in model.capacities.values() for one in own}
    for quantity in (model.quantities[index] for index in sorted(limited)):
        if not (passed := _Flows(model, quantity, mines, scheduled=True).least_overflow()):
            continue
        by_stocks = _Flows(model, quantity, mines, scheduled=False).least_overflow()
        cause, cure = (
            ("The opening stocks", "correct the opening stock")
            if by_stocks
            else ("The schedule", "give the material another destination, such as a dump")
        )
        unit = "t" if quantity == "tonnes" else quantity
        places = [
            f"{key} in period {np.flatnonzero(over)[0] + 1} (by {float(format(over[over > 0][0], '.4g')):,.12g} {unit})"
            for key, over in (by_stocks or passed).items()
        ]
        yield (
            f"{cause} must break a capacity, whatever is decided. At best there is an overflow at "
            f"{listing(places)}. Raise the capacity, or {cure}."
        )


@dataclass
class _LinearProgram:
    """Its variables and its equations come one for each period. No variable is below 0."""

    periods: int
    most: list[Floats] = field(default_factory=list)
    costs: list[Floats] = field(default_factory=list)
    equations: list[tuple[_Sum, Floats]] = field(default_factory=list)

    def variable(self, most: Floats | float = np.inf, cost: Floats | float = 0.0) -> _Sum:
        first = len(self.most) * self.periods
        self.most.append(np.broadcast_to(most, self.periods))
        self.costs.append(np.broadcast_to(cost, self.periods))
        return [(first + np.arange(self.periods), np.ones(self.periods))]

    def solve(self) -> Floats | None:
        from scipy.optimize import linprog  # slow to load, and only a model with capacities needs it
        from scipy.sparse import coo_array

        terms = [
            (number * self.periods + np.arange(self.periods), columns, weights)
            for number, (left, _) in enumerate(self.equations)
            for columns, weights in left
        ]
        rows, columns, weights = map(np.concatenate, zip(*terms, strict=True))
        most, right = np.concatenate(self.most), np.concatenate([right for _, right in self.equations])
        result = linprog(
            np.concatenate(self.costs),
            A_eq=coo_array((weights, (rows, columns)), (len(right), len(most))),
            b_eq=right,
            bounds=np.stack([np.zeros_like(most), most], axis=1),
            options={"time_limit": _MOST_SECONDS},
        )
        return np.asarray(result.x) if result.success else None


def _times(terms: _Sum, factor: Floats | float) -> _Sum:
    return [(columns, weights * factor) for columns, weights in terms]


def _later(terms: _Sum, lag: int) -> _Sum:
    return [
        (np.roll(own, lag), np.roll(weights, lag) * (np.arange(len(own)) >= lag)) for own, weights in terms
    ]


class _Flows:
    """One quantity's way through the chain."""

    def __init__(self, model: Model, quantity: str, mines: Mapping[str, Blocks], scheduled: bool) -> None:
        self._model, self._quantity = model, model.key_of[quantity]
        self._program = _LinearProgram(model.periods)
        self._arriving: dict[str, _Sum] = defaultdict(list)
        self._overflows: dict[str, _Sum] = {}
        self._yields = {
            (name, output): max(float(ratio(one[0], feed[0], 1.0).min()), 0.0)
            for name, feed, made in (likely_outputs(model, mines) if quantity == "tonnes" else ())
            for output, one in made.items()
        }
        self._size = 1.0
        for blocks in mines.values() if scheduled else ():
            materials = model.mines[blocks.mine].materials
            cell = blocks.material.astype(int) * model.periods + blocks.period - 1
            sums = np.bincount(cell, blocks.content(model, quantity), len(materials) * model.periods)
            mined = sums.reshape(-1, model.periods) / len(blocks.simulations)
            self._size += float(mined.sum()) / model.periods
            for material, own in zip(materials, mined, strict=True):
                self._program.equations.append((self._routes(material.to, 0), own))
        for name in model.upstream_first():
            self._add(name)

    def least_overflow(self) -> dict[str, Floats]:
        """[period], by the key of each capacity that is passed. Empty too if the program has no answer."""
        if (values := self._program.solve()) is None:
            return {}
        found = {key: values[columns] for key, [(columns, _)] in self._overflows.items()}
        real = {key: over * (over > _NOISE * self._size) for key, over in found.items()}
        return {key: over for key, over in real.items() if over.any()}

    def _routes(self, to: list[str], lag: int) -> _Sum:
        """All that is sent."""
        sent: _Sum = []
        for name, is_open in zip(to, self._model.candidates(to, lag), strict=True):
            flow = self._program.variable(np.where(is_open, np.inf, 0.0))
            self._arriving[name] += _later(flow, lag)
            sent += flow
        return sent

    def _add(self, name: str) -> None:
        model, program, location = self._model, self._program, self._model.locations[name]
        nothing, received, held = np.zeros(model.periods), self._arriving[name], program.variable()
        closing = program.variable(np.inf if location.stockpile else 0.0)
        opening = by_key(location.opening).get(self._quantity, 0.0)
        sources = _times(received + _later(closing, 1), -1.0)
        program.equations.append((held + sources, np.append(opening, nothing[1:])))
        for output, sender in location.senders.items():
            if sender.to or location.stockpile:
                made = _times(held, -self._yields.get((name, output), 0.0) if output else -1.0)
                program.equations.append((self._routes(sender.to, location.lag) + closing + made, nothing))
        measures = {HELD: held, RECEIVED: received, CLOSING: closing, SENT: held + _times(closing, -1.0)}
        for capacity in model.capacities[name]:
            if model.quantity_keys[capacity.quantity] == self._quantity:
                if capacity.measure == LIFE:
                    used = measures[LIFE] = program.variable()
                    program.equations.append((used + _times(_later(used, 1) + received, -1.0), nothing))
                over = program.variable(cost=np.linspace(1 + _SOONER, 1, model.periods))
                self._overflows[f"locations.{name}.{capacity.path}"] = over
                within = measures[capacity.measure] + program.variable() + _times(over, -1.0)
                program.equations.append((within, capacity.bound))
