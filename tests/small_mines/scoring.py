"""Scores plans from a model's text and its blocks, by the rules of docs/formulation.md, in plain numpy.

It shares nothing with the solvers' programs, and knows only the keys that the small mines use. Every
quantity has the shape (..., periods), with grades carried as grade * tonnes.
"""

import tomllib
from types import SimpleNamespace

import numpy as np

EMPTY = 1e-6  # tonnes
ROUNDING = 1e-8  # the part of a limit by which a solver's plan may pass it
FUNCTIONS = {"where": np.where, "min": np.minimum, "max": np.maximum, "__builtins__": {}}


def _evaluate(expression, names):
    """The generator's expressions are also Python."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(eval(str(expression), dict(FUNCTIONS), names), posinf=0, neginf=0)


class Scorer:
    def __init__(self, text, blocks):
        self.model = tomllib.loads(text)
        self.columns = {name: blocks[name].to_numpy() for name in blocks.columns}
        self.periods = np.arange(1, self.model["periods"] + 1)
        self.worth = (1.0 + self.model["discount"]) ** -self.periods
        self.parameters = {name: np.array(value) for name, value in self.model.get("parameters", {}).items()}
        self.grades = list(self.model["grades"])
        self.quantities = ["tonnes", *self.grades, *self.model.get("amounts", [])]
        self.material = self.model["mines"]["pit"]["materials"][0]

    def is_open(self, location):
        return np.isin(self.periods, self.model["locations"][location].get("open", self.periods))

    def score(self, plan):
        """Each plan's objective, or -inf if it passes a capacity or uses a closed location."""
        held = {}
        money = self._dig(plan, held)
        for name, supply in self.model.get("supplies", {}).items():
            money = money + self._buy(supply, plan.moves.get(name, 0 * self.worth), held)
        readings = {}
        # The small mines list their locations from upstream to downstream.
        for name, location in self.model["locations"].items():
            if location.get("stockpile"):
                money = money + self._reclaim(
                    location, held[name], plan.moves.get(name, 0 * self.worth), held
                )
                continue
            names = self._read(held[name])
            money = money + self._account(location, names, self.is_open(name), names["tonnes"] >= EMPTY)
            money = money + np.where(self._overflows(name, held[name]), -np.inf, 0)
            for output in location.get("outputs", {}).values():
                lot = {"tonnes": _evaluate(output["tonnes"], names)}
                lot |= {grade: lot["tonnes"] * names[grade] for grade in self.grades}
                self._arrive(held[output["to"][0]], lot)
            readings[name] = SimpleNamespace(**names)
        money = money + self._account(self.model.get("site", {}), self.parameters | readings, True, True)
        return money.sum(axis=-1)

    def _carried(self, values):
        return {
            name: values[name] * (values["tonnes"] if name in self.grades else 1) for name in self.quantities
        }

    def _read(self, content):
        tonnes = content["tonnes"]
        divisor = np.where(tonnes < EMPTY, np.inf, tonnes)
        return self.parameters | content | {grade: content[grade] / divisor for grade in self.grades}

    def _arrive(self, content, lot):
        for name, carried in lot.items():
            content[name] = content[name] + carried

    def _dig(self, plan, held):
        mined = self.columns["period"][:, None] == self.periods
        carried = self._carried(self.columns)
        money = 0.0
        for name in self.model["locations"]:
            sent = (plan.destinations == name).astype(float)
            held[name] = {quantity: sent @ (mined * each[:, None]) for quantity, each in carried.items()}
            cost = _evaluate(self.material.get("route_cost", {}).get(name, 0), self.columns)
            money = money - sent @ (mined * (cost * carried["tonnes"])[:, None]) * self.worth
        return money

    def _buy(self, supply, tonnes, held):
        lag = supply.get("lag", 0)
        arriving = np.roll(tonnes, lag, axis=-1)
        self._arrive(held[supply["to"][0]], self._carried(supply["values"] | {"tonnes": arriving}))
        too_late = (self.periods + lag > self.periods[-1]) & (tonnes > 0)
        too_much = tonnes > supply.get("max", np.inf) * (1 + ROUNDING)
        cost = tonnes * _evaluate(supply["price"], self.parameters) * self.worth
        return np.where(too_late | too_much, -np.inf, -cost)

    def _reclaim(self, pile, received, wanted, held):
        stock = self._carried(pile.get("opening", dict.fromkeys(self.quantities, 0.0)))
        sent = {name: [] for name in stock}
        for period in range(len(self.periods)):
            self._arrive(stock, {name: each[..., period] for name, each in received.items()})
            share = np.minimum(wanted[..., period], stock["tonnes"]) / np.maximum(stock["tonnes"], EMPTY)
            for name in stock:
                sent[name].append(stock[name] * share)
                stock[name] = stock[name] * (1 - share)
        lot = {name: np.stack(each, axis=-1) for name, each in sent.items()}
        (destination,) = pile["to"]
        self._arrive(held[destination], lot)
        return -lot["tonnes"] * _evaluate(pile["route_cost"][destination], self.parameters) * self.worth

    def _overflows(self, name, content):
        location = self.model["locations"][name]
        over = ~self.is_open(name) & (content["tonnes"] > 0)
        for quantity, most in location.get("capacity", {}).items():
            over = over | (content[quantity] > _evaluate(most, self.parameters) * (1 + ROUNDING))
        for quantity, most in location.get("life_capacity", {}).items():
            used = content[quantity].cumsum(axis=-1)
            over = over | (used > _evaluate(most, self.parameters) * (1 + ROUNDING))
        return over

    def _account(self, place, names, active, filled):
        """Discounted value less undiscounted penalties. Adds the place's properties to `names`."""
        for name, expression in place.get("properties", {}).items():
            names[name] = _evaluate(expression, names)
        money = _evaluate(place.get("value", 0), names) * self.worth
        for name, target in place.get("targets", {}).items():
            # Every property of a small mine's location uses a grade.
            counts = filled if name in self.grades or name in place.get("properties", {}) else True
            for key, side, sign in (("min", "under", -1), ("max", "over", 1)):
                if key in target:
                    penalty = target["penalty"]
                    penalty = penalty[side] if isinstance(penalty, dict) else penalty
                    miss = np.maximum(sign * (names[name] - _evaluate(target[key], self.parameters)), 0)
                    money = money - counts * penalty * miss
        return money * active
