"""Turns a mine's nominal figures, in which it is drawn and solved, into those of its files."""

from dataclasses import dataclass

import numpy as np


def _scaled(figure, factor):
    """A float or a list of floats, either of which prints as TOML."""
    return (np.asarray(figure, dtype=float) * factor).tolist()


@dataclass(frozen=True)
class Units:
    tonnes_unit: float
    money_unit: float
    grade_unit: float
    pile_size: float  # multiplies opening stock that is already more than can be used
    penalty_size: float  # multiplies penalties that are already never worth paying

    def tonnes(self, figure):
        """Tonnes, or an amount that adds up as they do."""
        return _scaled(figure, self.tonnes_unit)

    def grade(self, figure):
        return _scaled(figure, self.grade_unit)

    def price(self, figure):
        """Money for a tonne, or for a unit of an amount."""
        return _scaled(figure, self.money_unit)

    def metal_price(self, figure):
        """Money for a tonne and a unit of grade."""
        return _scaled(figure, self.money_unit / self.grade_unit)

    def money(self, figure):
        """A lump sum. It grows with the mine, so that the same decisions stay best."""
        return _scaled(figure, self.money_unit * self.tonnes_unit)
