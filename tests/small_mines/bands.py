"""Kinds whose price jumps with the grade of the whole shipment."""

import numpy as np

from tests.small_mines.mine import Design
from tests.small_mines.program import Program


def _most_tonnes(tonnes, fe, grade):
    """The largest shipment that reaches a grade, if blocks could be split."""
    order = np.argsort(-fe)
    shipped = np.cumsum(np.append(0, tonnes[order]))
    surplus = np.cumsum(np.append(0, (tonnes * (fe - grade))[order]))
    peak = surplus.argmax()
    return float(np.interp(0, -surplus[peak:], shipped[peak:]))


def _design(pit, base, bands):
    """A tonne earns `base`, and each band's premium too if the shipment's grade reaches the band's."""
    fe = pit.grades["fe"] = 60 + 3 * pit.field(trend=0.4)
    margin = pit.units.price(base)
    earned = base
    prices = {fe.min(): base}
    for grade, premium in bands:
        earned += premium
        prices[grade] = earned
        margin = f"where(fe >= {pit.units.grade(grade)}, {pit.units.price(earned)}, {margin})"

    def solve():
        program = Program(pit, {"port": 0.0})
        for period in range(pit.periods):
            mined = pit.period == period
            chosen = {grade: program.switch() for grade in prices}
            sold = {grade: program.quantity() for grade in prices}
            for grade, price in prices.items():
                program.at_most(
                    sold[grade], _most_tonnes(pit.tonnes[mined], fe[mined], grade) * chosen[grade]
                )
                program.earn(price * pit.worth[period] * sold[grade])
            program.equal(sum(chosen.values()), 1)
            program.equal(sum(sold.values()), program.feed("port", period))
            # Grades are taken from 60, which spares the solver a small difference of large sums.
            needed = sum((grade - 60) * tonnes for grade, tonnes in sold.items())
            program.at_most(needed, program.feed("port", period, fe - 60))
        return program.solve()

    return Design(pit.model(["port"], f'[locations.port]\nvalue = "tonnes * {margin}"'), solve, "fe")


def price_band(pit):
    """Ship everything at the low price, or less at the high one."""
    return _design(pit, pit.draw(15, 30), [(pit.draw(61, 62.5), pit.draw(15, 30))])


def three_bands(pit):
    bands = [(pit.draw(60.5, 61.3), pit.draw(6, 14)), (pit.draw(62, 63), pit.draw(12, 28))]
    return _design(pit, pit.draw(15, 25), bands)


def rejected_cargo(pit):
    """A shipment under the grade sells at a loss, so every slope at first says to ship less."""
    return _design(pit, -pit.draw(3, 15), [(pit.draw(61, 63), pit.draw(35, 60))])
