"""Kinds with no jumps, whose best plan is set by prices, costs and soft targets."""

import numpy as np

from tests.small_mines.mine import Design
from tests.small_mines.plants import draw_mill
from tests.small_mines.program import Program


def haul_cost(pit):
    """The haul to the mill costs more from farther away."""
    pit.gold()
    mill = draw_mill(pit)
    km = pit.others["km"] = 4 * np.exp(0.5 * pit.field())
    rate = pit.draw(2, 6)
    material = f'features = ["au", "km"]\nroute_cost.mill = "{pit.units.price(rate)} * km"'

    def solve():
        return Program(pit, {"mill": mill.margin - rate * km}).solve()

    return Design(pit.model(["mill"], mill.section(), material=material), solve, "au")


def varying_prices(pit):
    """The price, the cost and the mill's size all change by period."""
    au = pit.gold()
    mill = draw_mill(pit)
    price = mill.revenue * np.exp(pit.rng.uniform(-0.7, 0.5, pit.periods))
    cost = mill.cost * pit.rng.uniform(0.8, 1.3, pit.periods)
    size = mill.ore * pit.rng.uniform(0.4, 1.3, pit.periods)
    sections = f"""
        [parameters]
        price = {pit.units.metal_price(price)}
        cost = {pit.units.price(cost)}
        size = {pit.units.tonnes(size)}

        [locations.mill]
        value = "tonnes * (au * price - cost)"
        capacity.tonnes = "size"
    """

    def solve():
        program = Program(pit, {"mill": au * price[pit.period] - cost[pit.period]})
        for period in range(pit.periods):
            program.at_most(program.feed("mill", period), size[period])
        return program.solve()

    return Design(pit.model(["mill"], sections), solve, "au")


def smelter_penalty(pit):
    """The smelter charges for arsenic over a limit, and the richer blocks hold more of it."""
    au = pit.gold()
    mill = draw_mill(pit)
    arsenic = pit.grades["arsenic"] = 1800 * au**0.4 * np.exp(0.6 * pit.field())
    limit = pit.usual(arsenic * (mill.margin > 0)) / mill.ore * pit.draw(0.6, 0.95)
    charge = pit.draw(0.005, 0.04)
    less = f"tonnes * {pit.units.metal_price(charge)} * max(arsenic - {pit.units.grade(limit)}, 0)"

    def solve():
        program = Program(pit, {"mill": mill.margin})
        for period in range(pit.periods):
            excess = program.feed("mill", period, arsenic / limit - 1)
            program.charge_excess(excess, 0, charge * limit * pit.worth[period])
        return program.solve()

    return Design(pit.model(["mill"], mill.section(less=less)), solve, "au")


def soft_tonnage(pit):
    """The mill aims for a range of tonnes, at penalties that are sometimes worth paying."""
    pit.gold(trend=0.8)
    mill = draw_mill(pit)
    least = mill.ore * pit.draw(0.6, 1.1)
    most = least * pit.draw(1.05, 1.2)
    under = pit.draw(5, 30)
    over = pit.draw(8, 40)
    section = mill.section(
        f"targets.tonnes.min = {pit.units.tonnes(least)}",
        f"targets.tonnes.max = {pit.units.tonnes(most)}",
        f"targets.tonnes.penalty = {{ under = {pit.units.price(under)}, over = {pit.units.price(over)} }}",
    )

    def solve():
        program = Program(pit, {"mill": mill.margin})
        for period in range(pit.periods):
            program.charge_excess(least, program.feed("mill", period), under)
            program.charge_excess(program.feed("mill", period), most, over)
        return program.solve()

    return Design(pit.model(["mill"], section), solve, "au")
