"""Lower a model to a tape. The kernels are fixed, so editing a model compiles nothing.

The registers run: what each location holds (location x quantity), each route's share, the npv, the
penalty, what expressions need, and last the constants.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.chain import tape as op
from supply_chain.chain.assembler import Assembler
from supply_chain.chain.constraints import Limit, capacities_of, site_targets_of, targets_of
from supply_chain.chain.lowering import Lowering
from supply_chain.chain.routes import Route, routes_of
from supply_chain.model.model import Model


class Switches(NamedTuple):
    """The tests in the formulas, at which a value may jump. Each is [switch], and all but `group` are registers."""

    outcome: Ints  # 1 or 0
    gap: Ints  # by how much the test holds; below 0 where it fails
    side: Ints  # a constant, which forces the outcome: to 1 if it is above 0, and to 0 if it is below
    group: Ints  # the same for switches that test the same quantities, of which one move holds only one
    holds: Ints  # [switch, 5]: rows as a limit's, for the limit "gap x side is at least the bound"


@dataclass(frozen=True, eq=False)
class Program:
    model: Model
    routes: list[Route]  # in the model file's order
    senders: Ints  # [sender, 2]: the first route and the one past the last, of each that has a choice
    open: Flags  # [route, period]
    limits: list[Limit]  # the targets' and then the capacities, each in the model file's order
    first_capacity: int
    named: dict[tuple[str, str], int]  # the register of each (location, property or target), by folded name
    contents: dict[tuple[str, str], list[int]]  # the registers, by quantity, of each (source, output)
    openings: dict[str, int]  # the register of each stockpile's opening tonnes
    # By (location, quantity) index, for each life capacity: the register of what its sum starts from.
    lives: dict[tuple[int, int], int]
    # The register of what a stockpile or supply gave out before the window, if that is read.
    gone: dict[str, int]
    switches: Switches
    # [switch, period]: the side on which the search holds each switch, 1 or -1, or else 0. No result depends on it.
    regime: Floats
    code: Ints
    points: Floats
    limit_rows: Ints
    constants: Floats  # [constant, period]
    first_share: int
    first_constant: int
    # [route]: the most tonnes that a good plan sends in a period, if that is known
    route_use: Floats | None = None

    @property
    def npv(self) -> int:
        return self.first_share + len(self.routes)

    @cached_property
    def sources(self) -> Ints:
        """[route]: the register of its sender's tonnes."""
        return np.array([self.contents[route.source, route.output][0] for route in self.routes], int)

    @cached_property
    def keeps(self) -> Flags:
        """[route]: whether it stands for what is kept, and not sent."""
        return np.array([route.keeps for route in self.routes], bool)

    @property
    def targets(self) -> list[Limit]:
        return self.limits[: self.first_capacity]

    @property
    def capacities(self) -> list[Limit]:
        return self.limits[self.first_capacity :]

    @property
    def capacity_rows(self) -> Ints:
        return self.limit_rows[self.first_capacity :]

    @property
    def capacity_prices(self) -> Floats:
        """[capacity, period]"""
        return np.array([one.unit_penalty for one in self.capacities]).reshape(-1, self.model.periods)

    def with_capacity_prices(self, prices: Floats | float) -> "Program":
        """A capacity has no price, but a search needs a slope toward it. `prices` is [capacity, period]."""
        prices, constants = np.broadcast_to(prices, self.capacity_prices.shape), self.constants.copy()
        constants[self.capacity_rows[:, op.UNIT_PENALTY] - self.first_constant] = prices
        capacities = [
            capacity._replace(unit_penalty=own) for capacity, own in zip(self.capacities, prices, strict=True)
        ]
        return replace(self, constants=constants, limits=self.targets + capacities)

    def with_regime(self, regime: Floats | None) -> "Program":
        return self if regime is None else replace(self, regime=regime)

    def without(self, closed: Collection[str], period: int) -> "Program":
        """With nothing sent in `period` to these locations, nor to those that could only pass it on to them.

        What must be sent somewhere, and has nowhere else, still goes to them.
        """
        is_open, closed = self.open.copy(), set(closed)
        for name in reversed(self.model.upstream_first()):
            for output in self.model.locations[name].senders:
                own = [at for at, route in enumerate(self.routes) if route[:2] == (name, output)]
                shut = [
                    at for at in own if self.routes[at].destination in closed and not self.routes[at].keeps
                ]
                if is_open[[at for at in own if at not in shut], period - 1].any():
                    is_open[shut, period - 1] = False
                elif shut:
                    closed.add(name)
        for at, route in enumerate(self.routes):
            if route.bought and not route.keeps and closed & {route.source, route.destination}:
                is_open[at, period - 1] = False
        return replace(self, open=is_open)


def lower(model: Model) -> Program:
    routes = list(routes_of(model))
    is_open = np.ones((len(routes), model.periods), bool)
    senders: dict[tuple[str, str], list[int]] = {}
    for number, route in enumerate(routes):
        senders.setdefault((route.source, route.output), []).append(number)
        if not route.keeps:
            is_open[number] = model.candidates([route.destination], route.lag)[0]
    targets = [limit for name in model.locations for limit in targets_of(model, name)]
    targets += site_targets_of(model)
    limits = targets + [capacity for name in model.locations for capacity in capacities_of(model, name)]
    lowering = Lowering(model, routes)
    for name in model.supplies:
        lowering.add_supply(name)
    for name in model.upstream_first():
        lowering.add(name)
    lowering.add_site()
    assembler = lowering.assembler
    rows = []
    for limit in limits:
        quantity = (lowering.summed if limit.over_life else lowering.named)[limit.location, limit.key]
        tonnes = lowering.tonnes_at(limit.places)
        rows.append(
            (quantity, tonnes, *map(assembler.own_constant, (limit.bound, limit.unit_penalty)), limit.kind)
        )
    switches = _switches(assembler)
    spans = [(own[0], own[-1] + 1) for own in senders.values() if len(own) > 1]
    return Program(
        model=model,
        routes=routes,
        senders=np.array(spans, int).reshape(-1, 2),
        open=is_open,
        limits=limits,
        first_capacity=len(targets),
        named=lowering.named,
        contents={key: list(map(assembler.placed, own)) for key, own in lowering.contents.items()},
        openings=lowering.openings,
        lives=lowering.lives,
        gone={name: assembler.placed(register) for name, register in lowering.gone.items()},
        switches=switches,
        regime=np.zeros((len(switches.gap), model.periods)),
        code=np.array(assembler.lines(), int).reshape(-1, 5),
        points=np.array(assembler.points, float).reshape(-1, 2).T.copy(),
        limit_rows=np.array([[assembler.placed(part) for part in row] for row in rows], int).reshape(-1, 5),
        constants=np.array(assembler.constants).reshape(-1, model.periods),
        first_share=lowering.first_share,
        first_constant=assembler.registers,
    )


def _switches(assembler: Assembler) -> Switches:
    """It adds the last instructions, after which the registers have their final numbers."""
    own, rows, groups = assembler.switches, [], dict[frozenset[int], int]()
    for one in own:
        held, tonnes = assembler.apply(op.MULTIPLY, one.gap, one.side), assembler.blends.get(one.gap)
        bound, price = assembler.own_constant(0.0), assembler.own_constant(0.0)
        if tonnes is None:
            rows.append((held, held, bound, price, op.ALWAYS))
        else:
            rows.append((held, tonnes, bound, price, op.ON_BLEND))
    outcome, gap, side = np.array([list(map(assembler.placed, one)) for one in own], int).reshape(-1, 3).T
    group = np.array([groups.setdefault(assembler.roots(one.gap), len(groups)) for one in own], int)
    holds = np.array([list(map(assembler.placed, row)) for row in rows], int).reshape(-1, 5)
    return Switches(outcome, gap, side, group, holds)


def lags(program: Program) -> tuple[dict[str, int], dict[str, int]]:
    """By location: the fewest periods in which a choice of shares reaches it, and the most that any route takes."""
    model = program.model
    choices = {route for first, stop in program.senders for route in range(first, stop)}
    soonest, latest = dict.fromkeys(model.locations, model.periods), dict.fromkeys(model.locations, 0)
    for route in program.routes:
        if route.bought and not route.keeps:
            soonest[route.destination] = min(soonest[route.destination], route.lag)
            latest[route.destination] = max(latest[route.destination], route.lag)
    for name in model.upstream_first():
        for number, route in enumerate(program.routes):
            if route.source == name:
                lag = route.lag + (0 if number in choices else soonest[name])
                soonest[route.destination] = min(soonest[route.destination], lag)
                if not route.keeps:
                    latest[route.destination] = max(latest[route.destination], latest[name] + route.lag)
    return soonest, latest
