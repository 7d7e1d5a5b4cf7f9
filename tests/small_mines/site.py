"""Kinds in which two plants draw on something that the whole site shares."""

from tests.small_mines.mine import Design
from tests.small_mines.plants import draw_leach, draw_mill
from tests.small_mines.program import Program


class _Shared:
    """A mill and a leach pad that each use so much of a resource for a tonne."""

    def __init__(self, pit, resource, mill_rate):
        pit.gold(trend=0.7)
        self.pit = pit
        self.resource = resource
        self.mill = draw_mill(pit)
        self.leach = draw_leach(self.mill)
        self.mill_rate = mill_rate
        self.leach_rate = mill_rate * pit.draw(0.25, 0.6)
        self.limit = self.mill.ore * mill_rate * pit.draw(0.35, 0.8)

    def design(self, key, charge):
        """`charge(program, period, use)` states what the site's `key` means."""
        use = f"{self.mill_rate} * mill.tonnes + {self.leach_rate} * leach.tonnes"
        site = f'[site]\nproperties.{self.resource} = "{use}"\n{key}'

        def solve():
            program = Program(self.pit, {"mill": self.mill.margin, "leach": self.leach.margin})
            for period in range(self.pit.periods):
                milling = program.feed("mill", period, self.mill_rate)
                charge(program, period, milling + program.feed("leach", period, self.leach_rate))
            return program.solve()

        model = self.pit.model(["mill", "leach"], self.mill.section(), self.leach.section(), site)
        return Design(model, solve, "au")


def shared_trucks(pit):
    """One fleet serves both plants."""
    site = _Shared(pit, "truck_hours", pit.draw(0.015, 0.03))
    # An hour over costs ten times what the richest block could earn with it.
    penalty = 10 * max(site.mill.margin.max() / site.mill_rate, site.leach.margin.max() / site.leach_rate)
    written = pit.units.price(penalty * pit.units.penalty_size)
    key = f"targets.truck_hours = {{ max = {pit.units.tonnes(site.limit)}, penalty = {written} }}"
    return site.design(key, lambda program, _, use: program.stiff_limit(use, site.limit, penalty))


def power_kink(pit):
    """Power above a threshold costs more."""
    site = _Shared(pit, "power", pit.draw(20, 40))
    surcharge = pit.draw(8, 30) / site.mill_rate
    key = f'value = "-{pit.units.price(surcharge)} * max(power - {pit.units.tonnes(site.limit)}, 0)"'

    def charge(program, period, use):
        program.charge_excess(use, site.limit, surcharge * pit.worth[period])

    return site.design(key, charge)


def power_step(pit):
    """Power above a threshold needs a generator, which is hired by the period."""
    site = _Shared(pit, "power", pit.draw(20, 40))
    hire = site.mill.profits.mean() * pit.draw(0.05, 0.25)
    key = f'value = "-where(power > {pit.units.tonnes(site.limit)}, {pit.units.money(hire)}, 0)"'

    def charge(program, period, use):
        hired = program.switch()
        program.at_most(use, site.limit + pit.by_period(site.mill_rate)[period] * hired)
        program.earn(-hire * pit.worth[period] * hired)

    return site.design(key, charge)
