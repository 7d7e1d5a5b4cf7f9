"""Kinds whose best plan is set by a capacity."""

import numpy as np

from tests.small_mines.mine import Design
from tests.small_mines.plants import draw_leach, draw_mill
from tests.small_mines.program import Program


def two_plants(pit):
    """A mill and a leach pad, each of a fixed size."""
    pit.gold()
    mill = draw_mill(pit)
    sizes = {plant: mill.ore * pit.draw(0.2, 0.7) for plant in (mill, draw_leach(mill))}
    sections = [plant.section(f"capacity.tonnes = {pit.units.tonnes(size)}") for plant, size in sizes.items()]

    def solve():
        program = Program(pit, {plant.name: plant.margin for plant in sizes})
        for period in range(pit.periods):
            for plant, size in sizes.items():
                program.at_most(program.feed(plant.name, period), size)
        return program.solve()

    return Design(pit.model(["mill", "leach"], *sections), solve, "au")


def mill_hours(pit):
    """Hard rock takes longer to grind, so blocks rank by their margin an hour."""
    pit.gold()
    mill = draw_mill(pit)
    hardness = 0.004 * np.exp(0.45 * pit.field())  # hours a tonne
    pit.amounts["hours"] = pit.tonnes * hardness
    hours = pit.usual(hardness * (mill.margin > 0)) * pit.draw(0.25, 0.8)
    section = mill.section(f"capacity.hours = {pit.units.tonnes(hours)}")

    def solve():
        program = Program(pit, {"mill": mill.margin})
        for period in range(pit.periods):
            program.at_most(program.feed("mill", period, hardness / hours), 1)
        return program.solve()

    return Design(pit.model(["mill"], section, material='features = ["au", "hours / tonnes"]'), solve, "au")


def _dam(pit, built):
    """`built` is the part of the dam that stands in each period."""
    pit.gold()
    mill = draw_mill(pit)
    tailings = pit.draw(0.85, 0.98)  # of the feed
    room = built * mill.ore * pit.periods * pit.draw(0.25, 0.75)
    model = pit.model(
        ["mill"],
        f"[parameters]\nroom = {pit.units.tonnes(room)}",
        mill.section(f'outputs.tailings = {{ tonnes = "{tailings} * tonnes", to = ["dam"] }}'),
        '[locations.dam]\nlife_capacity.tonnes = "room"',
    )

    def solve():
        program = Program(pit, {"mill": mill.margin})
        used = 0
        for period in range(pit.periods):
            used += program.feed("mill", period, tailings)
            program.at_most(used, room[period])
        return program.solve()

    return Design(model, solve, "au")


def tailings_dam(pit):
    """One dam must hold the tailings of the mill's whole life."""
    return _dam(pit, np.ones(pit.periods))


def raised_dam(pit):
    """The dam reaches its full height only halfway through the mine's life."""
    return _dam(pit, np.where(np.arange(pit.periods) < pit.periods // 2, pit.draw(0.2, 0.4), 1.0))


def old_pile(pit):
    """A pile of low grade, which receives nothing and runs out, competes with the pit for the mill."""
    pit.gold()
    mill = draw_mill(pit)
    size = mill.ore * pit.draw(0.6, 1.0)
    stock = size * pit.periods * pit.draw(0.1, 0.3)
    grade = mill.cost / mill.revenue * pit.draw(1.4, 2.2)
    rehandling = pit.draw(1, 3)
    pile = f"""
        [locations.pile]
        stockpile = true
        opening = {{ tonnes = {pit.units.tonnes(stock)}, au = {pit.units.grade(grade)} }}
        to = ["mill"]
        route_cost.mill = {pit.units.price(rehandling)}
    """

    def solve():
        program = Program(pit, {"mill": mill.margin})
        reclaims = [program.move("pile", period) for period in range(pit.periods)]
        program.at_most(sum(reclaims), stock)
        for period, reclaim in enumerate(reclaims):
            program.at_most(program.feed("mill", period) + reclaim, size)
            program.earn(reclaim * (grade * mill.revenue - mill.cost - rehandling) * pit.worth[period])
        return program.solve()

    section = mill.section(f"capacity.tonnes = {pit.units.tonnes(size)}")
    return Design(pit.model(["mill"], pile, section), solve, "au")
