"""Write two synthetic copper-gold pits beside this file, each with other simulations to score on."""

from pathlib import Path

import numpy as np
import polars as pl

from oreroute.synthetic.ground import Ground

SHAPE = (30, 18, 8)  # blocks east, north and down
PERIODS = 10
# The deposit's seed, its typical cu (%), au (g/t) and arsenic (ppm), and its number of simulations.
PITS = {"ridge": (3, 0.42, 0.2, 35, 6), "valley": (4, 0.5, 0.45, 170, 4)}


def simulate(pit: str, number: int) -> pl.DataFrame:
    deposit, cu, au, arsenic, _ = PITS[pit]
    ground = Ground(SHAPE, deposit, number)
    oxide = np.indices(SHAPE)[2] + 0.5 < 1.8 + 0.8 * ground.field("weathering", (3, 3, 50), known=0.7)
    copper, gold, hardness = (ground.field(name, (1.5, 1.5, 1)) for name in ("copper", "gold", "hardness"))
    columns = {
        "zone": np.where(oxide, "OX", "SUL"),
        "tonnes": np.where(oxide, 2350, 2700),
        "cu": (cu * np.exp(0.6 * copper)).round(3),
        "au": (au * np.exp(0.35 * copper + 0.5 * gold)).round(3),
        "arsenic": (arsenic * np.exp(0.3 * copper + 0.7 * ground.field("arsenic", (2, 2, 1)))).round(),
        "tonnes_per_hour": (200 * np.exp(-0.2 * hardness)).round(),
    }
    return ground.table((10, 10, 10), PERIODS, columns)


if __name__ == "__main__":
    for pit, (*_, count) in PITS.items():
        for name, first in ((f"{pit}.parquet", 1), (f"{pit}-check.parquet", count + 1)):
            blocks = pl.concat(simulate(pit, number) for number in range(first, first + count))
            blocks.write_parquet(Path(__file__).with_name(name))
            print(f"Wrote {name}: {count} synthetic simulations.")
