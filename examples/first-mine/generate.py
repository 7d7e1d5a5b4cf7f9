"""Write a synthetic copper pit beside this file: blocks.csv to train on, and check.csv to score on."""

from pathlib import Path

import numpy as np
import polars as pl

from oreroute.synthetic.ground import Ground

SHAPE = (32, 20, 8)  # blocks east, north and down
PERIODS = 8


def simulate(number: int) -> pl.DataFrame:
    ground = Ground(SHAPE, deposit=2, simulation=number)
    east = np.indices(SHAPE)[0] / SHAPE[0]  # mining starts in the west, where the grade is best
    copper = 0.4 * np.exp(0.55 * ground.field("copper", (1.5, 1.5, 1)) + 1.1 * (0.5 - east))
    density = 2.65 + 0.08 * ground.field("density", (3, 3, 2))
    return ground.table((10, 10, 10), PERIODS, {"density": density.round(2), "cu": copper.round(3)})


if __name__ == "__main__":
    for name, numbers in (("blocks.csv", range(1, 11)), ("check.csv", range(11, 21))):
        pl.concat(map(simulate, numbers)).write_csv(Path(__file__).with_name(name))
        print(f"Wrote {name}: {len(numbers)} synthetic simulations.")
