"""Lower a model to a tape. The kernels are fixed, so editing a model compiles nothing.

The registers run: what each location holds (location x quantity), each route's share, the npv, the
penalty, what expressions need, and last the constants.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.chain import tape as op
from supply_chain.chain.assembler import Assembler
from supply_chain.chain.constraints import Limit, counted_periods, properties_in_order, targets_of, walls_of
from supply_chain.expressions.tree import fold_case
from supply_chain.model.model import Model


class Route(NamedTuple):
    """What a stockpile keeps is a route too: to itself, a period later. So every sender's shares sum to 1."""

    source: str
    output: str
    destination: str
    lag: int

    @property
    def keeps(self) -> bool:
        return self.source == self.destination


@dataclass(frozen=True, eq=False)
class Program:
    model: Model
    routes: list[Route]  # in the model file's order
    senders: Ints  # [sender, 2]: the first route and the one past the last, of each that has a choice
    open: Flags  # [route, period]
    limits: list[Limit]  # the targets' and then the walls, each in the model file's order
    first_wall: int
    named: dict[tuple[str, str], int]  # the register of each (location, property or target), by folded name
    contents: dict[tuple[str, str], list[int]]  # the registers, by quantity, of each (source, output)
    openings: dict[str, int]  # the register of each stockpile's opening tonnes
    # By (location, quantity) index, for each life capacity: the register of what its sum starts from.
    lives: dict[tuple[int, int], int]
    code: Ints
    points: Floats
    limit_rows: Ints
    constants: Floats  # [constant, period]
    first_share: int
    first_constant: int

    @property
    def npv(self) -> int:
        return self.first_share + len(self.routes)

    @property
    def targets(self) -> list[Limit]:
        return self.limits[: self.first_wall]

    @property
    def walls(self) -> list[Limit]:
        return self.limits[self.first_wall :]

    @property
    def wall_prices(self) -> Floats:
        """[wall, period]"""
        return np.array([wall.unit_penalty for wall in self.walls]).reshape(-1, self.model.periods)

    def with_wall_prices(self, prices: Floats | float) -> "Program":
        """A wall has no price, but a search needs a slope toward it. `prices` is [wall, period], by the unit."""
        prices, constants = np.broadcast_to(prices, self.wall_prices.shape), self.constants.copy()
        constants[self.limit_rows[self.first_wall :, op.UNIT_PENALTY] - self.first_constant] = prices
        walls = [wall._replace(unit_penalty=own) for wall, own in zip(self.walls, prices, strict=True)]
        return replace(self, constants=constants, limits=self.targets + walls)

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
    limits = targets + [wall for name in model.locations for wall in walls_of(model, name)]
    lowering = _Lowering(model, routes)
    for name in model.upstream_first():
        lowering.add(name)
    assembler = lowering.assembler
    rows = []
    for limit in limits:
        quantity = (lowering.summed if limit.over_life else lowering.named)[
            limit.location, fold_case(limit.name)
        ]
        tonnes = lowering.held(limit.location)[0]
        rows.append(
            (quantity, tonnes, *map(assembler.own_constant, (limit.bound, limit.unit_penalty)), limit.kind)
        )
    return Program(
        model=model,
        routes=routes,
        senders=np.array([(own[0], own[-1] + 1) for own in senders.values() if len(own) > 1], int).reshape(
            -1, 2
        ),
        open=is_open,
        limits=limits,
        first_wall=len(targets),
        named=lowering.named,
        contents=lowering.contents,
        openings=lowering.openings,
        lives=lowering.lives,
        code=np.array(assembler.lines(), int).reshape(-1, 5),
        points=np.array(assembler.points, float).reshape(-1, 2).T.copy(),
        limit_rows=np.array([[assembler.placed(part) for part in row] for row in rows], int).reshape(-1, 5),
        constants=np.array(assembler.constants).reshape(-1, model.periods),
        first_share=lowering.first_share,
        first_constant=assembler.registers,
    )


def routes_of(model: Model) -> Iterator[Route]:
    for name, location in model.locations.items():
        for output, sender in location.senders.items():
            yield from (Route(name, output, destination, location.lag) for destination in sender.to)
        if location.stockpile:
            yield Route(name, "", name, 1)


class _Lowering:
    """Adds one location at a time, upstream first, so that all it receives is there when it is read."""

    def __init__(self, model: Model, routes: list[Route]) -> None:
        self._model = model
        self._indices = {name: index for index, name in enumerate(model.locations)}
        self.first_share = len(model.locations) * len(model.quantities)
        self._shares = {route: self.first_share + number for number, route in enumerate(routes)}
        self._npv = self.first_share + len(routes)
        self.assembler = Assembler(model.known_everywhere(), self._npv + 2)
        self.named: dict[tuple[str, str], int] = {}
        self.contents: dict[tuple[str, str], list[int]] = {}
        self.openings: dict[str, int] = {}
        self.lives: dict[tuple[int, int], int] = {}
        self.summed: dict[tuple[str, str], int] = {}  # like `named`, for what has a life capacity

    def held(self, name: str) -> list[int]:
        width = len(self._model.quantities)
        return list(range(self._indices[name] * width, (self._indices[name] + 1) * width))

    def add(self, name: str) -> None:
        model, assembler, location = self._model, self.assembler, self._model.locations[name]

        def lookup(key: str) -> int:
            if (name, key) not in self.named:
                self.named[name, key] = self._measure(name, key)
            return self.named[name, key]

        for key in map(fold_case, location.life_capacity):  # now, while `held` is only what has arrived
            self._sum_over_life(name, key)
        formulas = [*location.properties.values(), *filter(None, [location.value])]
        limited = list(map(fold_case, [*location.targets, *location.capacity]))
        if location.stockpile:
            reads = {read for formula in formulas for read in formula.names} | set(limited)
            if "received" in reads:  # taken now, before the stock kept from earlier periods is added
                self.openings[name] = assembler.fresh()
                self.named[name, "received"] = assembler.apply(
                    op.SUBTRACT, self.held(name)[0], self.openings[name]
                )
            self._send(Route(name, "", name, 1), self.held(name))
        properties = {fold_case(key): formula for key, formula in location.properties.items()}
        for key, _ in properties_in_order(model, name):
            # Adding 0 moves a constant into a register that has an adjoint.
            register = assembler.expression(properties[key].root, lookup)
            self.named[name, key] = (
                assembler.apply(op.ADD, register, assembler.constant(0.0)) if register < 0 else register
            )
        for key in limited:
            lookup(key)
        if location.value:
            worth = assembler.constant(model.discounts(location.discount) * counted_periods(model, name))
            assembler.emit(op.EARN, self._npv, assembler.expression(location.value.root, lookup), worth)
        for output, sender in location.senders.items():
            content = self.held(name)
            if output:
                made = location.outputs[output].formulas.items()
                content = self._product(
                    name, {fold_case(key): assembler.expression(one.root, lookup) for key, one in made}
                )
            self.contents[name, output] = content
            for destination in sender.to:
                route = Route(name, output, destination, location.lag)
                self._send(route, content)
                if cost := sender.route_cost.get(destination):
                    tonnes = assembler.apply(op.MULTIPLY, content[0], self._shares[route])
                    assembler.emit(op.EARN, self._npv, tonnes, assembler.constant(-cost * model.discounts()))

    def _sum_over_life(self, name: str, key: str) -> None:
        assembler, quantity = self.assembler, list(map(fold_case, self._model.quantities)).index(key)
        start = self.lives[self._indices[name], quantity] = assembler.fresh()
        arrived = assembler.apply(op.ADD, self.held(name)[quantity], start)
        self.summed[name, key] = assembler.apply(op.ACCUMULATE, arrived)

    def _measure(self, name: str, key: str) -> int:
        held, quantities = self.held(name), [fold_case(quantity) for quantity in self._model.quantities]
        if key == "closing":
            return self.assembler.apply(op.MULTIPLY, held[0], self._shares[Route(name, "", name, 1)])
        if key == "sent":
            return self.assembler.apply(op.SUBTRACT, held[0], self._measure(name, "closing"))
        index = quantities.index(key)
        is_grade = self._model.quantities[index] in self._model.grades
        return self.assembler.apply(op.GRADE, held[index], held[0]) if is_grade else held[index]

    def _product(self, name: str, made: dict[str, int]) -> list[int]:
        """An output's registers by quantity. A closed location makes nothing, whatever its formulas say."""
        assembler, is_open = self.assembler, counted_periods(self._model, name)
        gate = assembler.constant(is_open.astype(float))
        content = [assembler.apply(op.MULTIPLY, made["tonnes"], gate)]
        for key in map(fold_case, self._model.grades):
            grade = made[key] if key in made else self._measure(name, key)
            content.append(assembler.apply(op.MULTIPLY, content[0], grade))
        for key in map(fold_case, self._model.amounts):
            content.append(assembler.apply(op.MULTIPLY, made.get(key, assembler.constant(0.0)), gate))
        return content

    def _send(self, route: Route, content: list[int]) -> None:
        for arriving, leaving in zip(self.held(route.destination), content, strict=True):
            self.assembler.emit(op.SEND, arriving, leaving, self._shares[route], route.lag)
