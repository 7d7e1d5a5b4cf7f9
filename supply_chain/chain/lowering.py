"""Write the instructions for a model's supplies, its locations and its site."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.chain import tape as op
from supply_chain.chain.assembler import Assembler
from supply_chain.chain.routes import Route
from supply_chain.expressions.tree import Expression, by_key
from supply_chain.model.capacity import LIFE
from supply_chain.model.location import SITE, Location, Site, properties_in_order
from supply_chain.model.model import Model


class Lowering:
    """Adds one location at a time, upstream first, so that all it receives is there when it is read."""

    def __init__(self, model: Model, routes: list[Route]) -> None:
        self._model = model
        self._indices = model.location_index
        self.first_share = len(model.locations) * len(model.quantities)
        self._shares = {route: self.first_share + number for number, route in enumerate(routes)}
        self._npv = self.first_share + len(routes)
        self.assembler = Assembler(model.known_everywhere(), self._npv + 2)
        self.named: dict[tuple[str, str], int] = {}
        self.contents: dict[tuple[str, str], list[int]] = {}
        self.openings: dict[str, int] = {}
        self.lives: dict[tuple[int, int], int] = {}
        self.summed: dict[tuple[str, str], int] = {}  # like `named`, for what has a life capacity
        self.gone: dict[str, int] = {}

    def held(self, name: str) -> list[int]:
        width = len(self._model.quantities)
        return list(range(self._indices[name] * width, (self._indices[name] + 1) * width))

    def tonnes_at(self, locations: tuple[str, ...]) -> int:
        return self._sum([self.held(name)[0] for name in locations])

    def add_supply(self, name: str) -> None:
        model, supply = self._model, self._model.supplies[name]
        content = [self.assembler.own_constant(one * model.on_offer(name)) for one in model.tonne_of(name)]
        self.contents[name, ""] = content
        for destination in supply.to:
            self._send(route := Route(name, "", destination, supply.lag, True), content)
            self._charge(route, content, supply.price)

    def add_site(self) -> None:
        model, assembler = self._model, self.assembler

        def lookup(key: str) -> int:
            if (SITE, key) not in self.named:
                name, own = model.site_names[key]
                if name in model.supplies:
                    register = self._given_out(name, self.contents[name, ""][0])
                else:
                    gate = assembler.constant(model.counted_periods(name).astype(float))
                    register = assembler.apply(op.MULTIPLY, self._lookup(name, own), gate)
                self.named[SITE, key] = register
            return self.named[SITE, key]

        self._account(SITE, model.site, lookup, model.discounts())

    def add(self, name: str) -> None:
        model, assembler, location = self._model, self.assembler, self._model.locations[name]
        lookup = partial(self._lookup, name)
        capacities = [one.key for one in model.capacities[name] if one.measure != LIFE]
        for one in model.capacities[name]:
            if one.measure == LIFE:  # now, while `held` is only what has arrived
                self._sum_over_life(name, one.key)
        if location.stockpile:
            at_site = [model.site_names.get(one) for one in _reads(model.site)]
            reads = _reads(location) | set(capacities)
            if "received" in reads or (name, "received") in at_site:
                # Taken now, before the stock kept from earlier periods is added.
                self.openings[name] = assembler.fresh()
                self.named[name, "received"] = assembler.apply(
                    op.SUBTRACT, self.held(name)[0], self.openings[name]
                )
            self._send(Route(name, "", name, 1), self.held(name))
        self._account(
            name, location, lookup, model.discounts(location.discount) * model.counted_periods(name)
        )
        for key in capacities:
            lookup(key)
        for output, sender in location.senders.items():
            content = self.held(name)
            if output:
                content = model.made_by(
                    location.outputs[output],
                    assembler.constant(model.counted_periods(name).astype(float)),
                    partial(assembler.expression, lookup=lookup),
                    partial(assembler.apply, op.MULTIPLY),
                )
            self.contents[name, output] = content
            for destination in sender.to:
                route = Route(name, output, destination, location.lag)
                self._send(route, content)
                self._charge(route, content, sender.route_cost.get(destination))

    def _lookup(self, name: str, key: str) -> int:
        if (name, key) not in self.named:
            self.named[name, key] = self._measure(name, key)
        return self.named[name, key]

    def _account(
        self, name: str, account: Location | Site, lookup: Callable[[str], int], worth: Floats
    ) -> None:
        """Its properties, what its targets are on, and its value, of which each period's counts `worth` times."""
        assembler = self.assembler
        for key, formula in properties_in_order(account).items():
            # Adding 0 moves a constant into a register that has an adjoint.
            register = assembler.expression(formula.root, lookup)
            self.named[name, key] = (
                assembler.apply(op.ADD, register, assembler.constant(0.0)) if register < 0 else register
            )
        for key in by_key(account.targets):
            lookup(key)
        if account.value:
            counts = assembler.constant(worth)
            assembler.emit(op.EARN, self._npv, assembler.expression(account.value.root, lookup), counts)

    def _charge(self, route: Route, content: list[int], per_tonne: Expression | None) -> None:
        model, assembler = self._model, self.assembler
        if per_tonne and (cost := model.series(per_tonne)).any():
            tonnes = assembler.apply(op.MULTIPLY, content[0], self._shares[route])
            assembler.emit(op.EARN, self._npv, tonnes, assembler.constant(-cost * model.discounts()))

    def _given_out(self, name: str, tonnes: int) -> int:
        """By a stockpile or a supply in each period, with what went before the window opened."""
        assembler = self.assembler
        if name not in self.gone:
            self.gone[name] = assembler.own_constant(np.zeros(self._model.periods))
        shares = [one for route, one in self._shares.items() if route.source == name and not route.keeps]
        return assembler.apply(
            op.ADD, assembler.apply(op.MULTIPLY, tonnes, self._sum(shares)), self.gone[name]
        )

    def _sum(self, registers: list[int]) -> int:
        return reduce(partial(self.assembler.apply, op.ADD), registers or [self.assembler.constant(0.0)])

    def _sum_over_life(self, name: str, key: str) -> None:
        assembler, quantity = self.assembler, self._model.quantity_keys.index(key)
        start = self.lives[self._indices[name], quantity] = assembler.fresh()
        arrived = assembler.apply(op.ADD, self.held(name)[quantity], start)
        self.summed[name, key] = assembler.apply(op.ACCUMULATE, arrived)

    def _measure(self, name: str, key: str) -> int:
        held, quantities = self.held(name), self._model.quantity_keys
        if key == "closing":
            return self.assembler.apply(op.MULTIPLY, held[0], self._shares[Route(name, "", name, 1)])
        if key == "sent":
            return self._given_out(name, held[0])
        index = quantities.index(key)
        is_grade = key in self._model.grade_keys
        return self.assembler.apply(op.GRADE, held[index], held[0]) if is_grade else held[index]

    def _send(self, route: Route, content: list[int]) -> None:
        for arriving, leaving in zip(self.held(route.destination), content, strict=True):
            self.assembler.emit(op.SEND, arriving, leaving, self._shares[route], route.lag)


def _reads(account: Location | Site) -> set[str]:
    formulas = [*account.properties.values(), *filter(None, [account.value])]
    return {name for one in formulas for name in one.names} | set(by_key(account.targets))
