"""Kinds that only cost: a plant needs exact tonnes of a set quality, and the pit's blend is corrected."""

from dataclasses import dataclass, replace

import numpy as np

from tests.small_mines.mine import Design
from tests.small_mines.pit import PERIOD_TONNES
from tests.small_mines.program import Program
from tests.small_mines.specification import Limit

TONNES_PENALTY = 1000.0
# To pass the demand by a quarter costs 250 for each tonne of it. A blend of additives alone costs far less,
# so no best plan holds more than this.
MOST_OF_DEMAND = 1.25
OXIDES = ("cao", "sio2", "al2o3", "fe2o3", "mgo")


@dataclass(frozen=True)
class Additive:
    name: str
    grades: dict
    price: float | np.ndarray  # for a tonne, perhaps by period
    stock: float | None = None  # the tonnes of an opening pile; without one it is a supply
    most: float = np.inf
    lag: int = 0

    def section(self, units):
        grades = ", ".join(f"{name} = {units.grade(grade)}" for name, grade in self.grades.items())
        if self.stock:
            return f"""
                [locations.{self.name}]
                stockpile = true
                opening = {{ tonnes = {units.tonnes(self.stock * units.pile_size)}, {grades} }}
                to = ["plant"]
                route_cost.plant = {units.price(self.price)}
            """
        keys = [f"[supplies.{self.name}]", f"values = {{ {grades} }}", 'to = ["plant"]']
        if np.ndim(self.price):
            keys.insert(0, f"[parameters]\n{self.name}_price = {units.price(self.price)}\n")
            keys.append(f'price = "{self.name}_price"')
        else:
            keys.append(f"price = {units.price(self.price)}")
        if self.most < np.inf:
            keys.append(f"max = {units.tonnes(self.most)}")
        if self.lag:
            keys.append(f"lag = {self.lag}")
        return "\n".join(keys)

    def arriving(self, program, period):
        """The tonnes that reach the plant in a period, which are paid for when they are sent."""
        pit = program.pit
        sent = period - self.lag
        tonnes = program.move(self.name, sent, self.most)
        program.earn(tonnes * -(self.price * pit.worth)[sent])
        return tonnes


def _design(pit, demand, limits, additives):
    units = pit.units
    dumping = pit.draw(1, 3)
    tonnes = units.tonnes(demand)
    penalty = units.price(TONNES_PENALTY * units.penalty_size)
    keys = [
        "[locations.plant]",
        f"targets.tonnes = {{ min = {tonnes}, max = {tonnes}, penalty = {penalty} }}",
    ]
    keys += [limit.keys(units) for limit in limits]
    sections = [*(additive.section(units) for additive in additives), "\n".join(keys)]

    def solve():
        program = Program(pit, {"plant": 0.0, "dump": -dumping})
        for period in range(pit.periods):
            added = [
                (each.arriving(program, period), each.grades) for each in additives if period >= each.lag
            ]
            held = program.feed("plant", period) + sum(tonnes for tonnes, _ in added)
            program.stiff_limit(held, demand, TONNES_PENALTY)
            program.stiff_limit(demand, held, TONNES_PENALTY)
            for limit in limits:
                limit.impose(program, "plant", period, added, MOST_OF_DEMAND * demand)
        return program.solve()

    return Design(
        pit.model(["plant"], *sections, material=f"route_cost.dump = {units.price(dumping)}"), solve
    )


def _endless_stock(pit):
    """More than the plant could take in its whole life, so a pile's size needs no row in the program."""
    return 2 * PERIOD_TONNES * pit.periods


def _raw_mix(pit):
    """Draws a limestone quarry. Returns the plant's demand, its limits, and four additives."""
    clay = 0.24 * np.exp(0.3 * pit.field(trend=0.4)).clip(max=3)
    pit.grades["cao"] = 54 * (1 - clay)
    pit.grades["sio2"] = 1.5 + 58 * clay * np.exp(0.1 * pit.field())
    pit.grades["al2o3"] = 0.4 + 13 * clay * np.exp(0.2 * pit.field())
    pit.grades["fe2o3"] = 0.2 + 5 * clay * np.exp(0.2 * pit.field())
    pit.grades["mgo"] = 1.8 * np.exp(0.45 * pit.field(trend=0.4))
    demand = PERIOD_TONNES * pit.draw(0.7, 1.05)
    lsf = pit.draw(94, 98)
    silica = pit.draw(2.2, 2.6)
    alumina = pit.draw(1.3, 1.6)
    limits = [
        Limit("lsf", lsf, lsf + 3, 50 * demand, {"cao": 100}, {"sio2": 2.8, "al2o3": 1.18, "fe2o3": 0.65}),
        Limit("sm", silica, silica + 0.2, 2000 * demand, {"sio2": 1}, {"al2o3": 1, "fe2o3": 1}),
        Limit("am", alumina, alumina + 0.3, 2000 * demand, {"al2o3": 1}, {"fe2o3": 1}),
        Limit("mgo", None, pit.draw(1.6, 2.2), 500 * demand),
    ]
    offers = {
        "lime": ((54, 1.5, 0.4, 0.2, 0.5), 18),
        "iron": ((1, 8, 3, 82, 0.5), 90),
        "sand": ((1, 93, 2, 1, 0.2), 25),
        "bauxite": ((2, 12, 55, 12, 0.3), 70),
    }
    additives = [
        Additive(name, dict(zip(OXIDES, grades, strict=True)), price * pit.draw(0.7, 1.4))
        for name, (grades, price) in offers.items()
    ]
    return demand, limits, additives


def additive_piles(pit):
    """A cement raw mix, corrected from piles that hold far more than is needed."""
    demand, limits, additives = _raw_mix(pit)
    return _design(pit, demand, limits, [replace(each, stock=_endless_stock(pit)) for each in additives])


def supplies(pit):
    """The raw mix, corrected with bought additives."""
    return _design(pit, *_raw_mix(pit))


def limited_supply(pit):
    """The raw mix, with a little cheap lime on offer beside the dear one."""
    demand, limits, additives = _raw_mix(pit)
    lime = additives[0]
    chalk = replace(lime, name="chalk", price=lime.price * 0.4, most=demand * pit.draw(0.02, 0.08))
    return _design(pit, demand, limits, [*additives, chalk])


def lagged_supply(pit):
    """The raw mix, with lime that is shipped a period ahead at a price that changes."""
    demand, limits, additives = _raw_mix(pit)
    lime = additives[0]
    price = lime.price * pit.rng.uniform(0.3, 1.1, pit.periods)
    return _design(pit, demand, limits, [*additives, replace(lime, name="shipped", price=price, lag=1)])


def only_costs(pit):
    """A power station burns exact tonnes under a limit on ash, topped up from a pile of dear, clean coal."""
    pit.grades["ash"] = 22 * np.exp(0.3 * pit.field())
    demand = PERIOD_TONNES * pit.draw(0.7, 1.0)
    limit = Limit("ash", None, pit.draw(17, 21), 200 * demand)
    clean = Additive("clean", {"ash": pit.draw(8, 12)}, pit.draw(30, 70), stock=_endless_stock(pit))
    return _design(pit, demand, [limit], [clean])
