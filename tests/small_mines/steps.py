"""Kinds whose costs jump or bend with a plant's tonnes."""

import numpy as np

from tests.small_mines.mine import Design
from tests.small_mines.plants import draw_leach, draw_mill
from tests.small_mines.program import Program


def _switch_at(program, tonnes, threshold):
    """A switch that can be on only if the tonnes reach the threshold."""
    reached = program.switch()
    program.at_most(threshold * reached, tonnes)
    return reached


def rival_plants(pit):
    """Each of two plants has a fixed cost in any period in which it runs."""
    pit.gold(trend=0.8)
    mill = draw_mill(pit)
    leach = draw_leach(mill)
    fixed_costs = {mill: mill.profits.mean() * pit.draw(0.1, 0.5)}
    # On its own, each plant would clear about as much as the other in an average period.
    advantage = mill.profits.mean() - leach.profits.mean()
    fixed_costs[leach] = max(fixed_costs[mill] - advantage, 0.02 * leach.profits.mean()) * pit.draw(0.8, 1.2)
    sections = [
        plant.section(less=f"where(tonnes > 0, {pit.units.money(cost)}, 0)")
        for plant, cost in fixed_costs.items()
    ]

    def solve():
        program = Program(pit, {plant.name: plant.margin for plant in fixed_costs})
        for period, mined in enumerate(pit.by_period(1)):
            for plant, cost in fixed_costs.items():
                runs = program.switch()
                program.at_most(program.feed(plant.name, period), mined * runs)
                program.earn(-cost * pit.worth[period] * runs)
        return program.solve()

    return Design(pit.model(["mill", "leach"], *sections), solve, "au")


def minimum_run(pit):
    """The mill takes at least a minimum or nothing, and a leach pad takes any amount."""
    pit.gold(trend=0.8)
    mill = draw_mill(pit)
    leach = draw_leach(mill)
    least = pit.usual(1) * pit.draw(0.45, 0.8)
    # This is more than the mill can earn in a period, so to stop is always better than to run short.
    fine = pit.units.money(2 * mill.profits.max() * pit.units.penalty_size)
    less = f"where(tonnes > 0, where(tonnes < {pit.units.tonnes(least)}, {fine}, 0), 0)"

    def solve():
        program = Program(pit, {"mill": mill.margin, "leach": leach.margin})
        for period, mined in enumerate(pit.by_period(1)):
            tonnes = program.feed("mill", period)
            program.at_most(tonnes, mined * _switch_at(program, tonnes, least))
        return program.solve()

    return Design(pit.model(["mill", "leach"], mill.section(less=less), leach.section()), solve, "au")


def volume_discount(pit):
    """A toll mill charges less for every tonne once a period's tonnes reach a threshold."""
    pit.gold(trend=0.8)
    mill = draw_mill(pit)
    threshold = mill.ore + (pit.usual(1) - mill.ore) * pit.draw(0.4, 0.8)
    rebate = mill.cost * pit.draw(0.12, 0.35)
    less = f"tonnes * where(tonnes >= {pit.units.tonnes(threshold)}, -{pit.units.price(rebate)}, 0)"

    def solve():
        program = Program(pit, {"mill": mill.margin})
        for period, mined in enumerate(pit.by_period(1)):
            tonnes = program.feed("mill", period)
            rebated = program.quantity()
            program.at_most(rebated, tonnes)
            program.at_most(rebated, mined * _switch_at(program, tonnes, threshold))
            program.earn(rebate * pit.worth[period] * rebated)
        return program.solve()

    return Design(pit.model(["mill"], mill.section(less=less)), solve, "au")


def take_or_pay(pit):
    """A lump sum falls due in any period in which the mill takes less than its contract, or nothing."""
    pit.gold(trend=0.8)
    mill = draw_mill(pit)
    contract = mill.ore + (pit.usual(1) - mill.ore) * pit.draw(0.3, 0.7)
    fee = (contract - mill.ore) * mill.cost * pit.draw(0.4, 1.2)
    less = f"where(tonnes < {pit.units.tonnes(contract)}, {pit.units.money(fee)}, 0)"

    def solve():
        program = Program(pit, {"mill": mill.margin})
        for period in range(pit.periods):
            met = _switch_at(program, program.feed("mill", period), contract)
            program.earn(-fee * pit.worth[period] * (1 - met))
        return program.solve()

    return Design(pit.model(["mill"], mill.section(less=less)), solve, "au")


def second_line(pit):
    """A second grinding line has a fixed cost, due when the tonnes pass what the first can take."""
    pit.gold(trend=0.8)
    mill = draw_mill(pit)
    first = mill.ore * pit.draw(0.35, 0.7)
    cost = np.median(mill.profits) * pit.draw(0.1, 0.4)
    less = f"where(tonnes > {pit.units.tonnes(first)}, {pit.units.money(cost)}, 0)"

    def solve():
        program = Program(pit, {"mill": mill.margin})
        for period, mined in enumerate(pit.by_period(1)):
            runs = program.switch()
            program.at_most(program.feed("mill", period), first + mined * runs)
            program.earn(-cost * pit.worth[period] * runs)
        return program.solve()

    return Design(pit.model(["mill"], mill.section(less=less)), solve, "au")
