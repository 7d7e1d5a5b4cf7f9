"""The synthetic ground of a small mine, in nominal units."""

from textwrap import dedent

import numpy as np
import polars as pl

PERIOD_TONNES = 1000.0  # nominal, on average


class Pit:
    """Draws blocks, and writes the part of the model that describes them. Periods count from 0 here."""

    def __init__(self, name, rng, units, periods, blocks_a_period):
        self.name = name
        self.rng = rng
        self.units = units
        self.periods = periods
        self.discount = float(rng.choice([0.0, 0.01, 0.05, 0.1, 0.15]))
        self.worth = (1 + self.discount) ** -np.arange(1.0, periods + 1)  # of money in each period
        counts = np.rint(blocks_a_period * rng.uniform(0.9, 1.1, periods)).astype(int)
        self.period = np.repeat(np.arange(periods), counts)
        self.tonnes = rng.uniform(0.6, 1.4, counts.sum()) * PERIOD_TONNES / blocks_a_period
        self.grades = {}
        self.amounts = {}
        self.others = {}  # columns that no unit changes

    def draw(self, low, high):
        return float(self.rng.uniform(low, high))

    def field(self, trend=0.5):
        """A standard normal for each block, plus a drift and a swing by period of about `trend`."""
        drift = np.linspace(-1, 1, self.periods) * self.rng.uniform(-1, 1)
        swing = self.rng.uniform(-1, 1, self.periods)
        return self.rng.normal(size=len(self.period)) + trend * (drift + swing)[self.period]

    def gold(self, trend=0.5):
        """Adds a lognormal grade, `au`, with a mean near 1."""
        spread = self.draw(0.5, 0.9)
        self.grades["au"] = np.exp(spread * self.field(trend) - spread**2 / 2)
        return self.grades["au"]

    def by_period(self, per_tonne):
        return np.bincount(self.period, self.tonnes * per_tonne, self.periods)

    def usual(self, per_tonne):
        """The sum of a figure over the tonnes of an average period."""
        return float(self.by_period(per_tonne).mean())

    def table(self):
        columns = {
            "block_id": np.arange(1, len(self.period) + 1),
            "period": self.period + 1,
            "tonnes": self.units.tonnes(self.tonnes),
        }
        columns |= {name: self.units.grade(grade) for name, grade in self.grades.items()}
        columns |= {name: self.units.tonnes(amount) for name, amount in self.amounts.items()}
        return pl.DataFrame(columns | self.others)

    def model(self, destinations, *sections, material=""):
        """The model's text: the mine, with more keys for its material, then a dump and the sections."""
        top = [f'name = "{self.name}"', f"periods = {self.periods}", f"discount = {self.discount}"]
        if self.amounts:
            top.append(f"amounts = {list(self.amounts)}")
        parts = [
            "# A synthetic mine.\n" + "\n".join(top),
            "[grades]\n" + "\n".join(f'{name} = "units"' for name in self.grades),
            '[mines.pit]\nblocks = "blocks.parquet"',
            f'[[mines.pit.materials]]\nname = "rock"\nto = {[*destinations, "dump"]}\n{material}',
            "[locations.dump]",
            *sections,
        ]
        return "\n\n".join(dedent(part).strip() for part in parts).replace("'", '"') + "\n"
