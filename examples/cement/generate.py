"""Write a synthetic limestone quarry beside this file, with other simulations to score on."""

from pathlib import Path

import numpy as np
import polars as pl

from oreroute.synthetic.ground import Ground

SHAPE = (24, 16, 4)  # blocks east, north and down
QUARTERS = 4
DEPOSIT = 5  # its seed
SIMULATIONS = 8


def simulate(number: int) -> pl.DataFrame:
    ground = Ground(SHAPE, DEPOSIT, number)
    marl, dolomite, clay = (ground.field(name, (1.5, 1.5, 0.7)) for name in ("marl", "dolomite", "clay"))
    sio2, mgo = np.minimum(11.5 * np.exp(0.45 * marl), 40), np.minimum(1.7 * np.exp(0.6 * dolomite), 15)
    al2o3 = 0.27 * sio2 * np.exp(0.2 * clay)
    columns = {
        "tonnes": np.full(SHAPE, 2_000),
        "km": (0.6 + 0.1 * np.indices(SHAPE)[0]).round(1),
        "cao": (0.56 * (99 - sio2 - 1.35 * al2o3 - 2.1 * mgo)).clip(0).round(2),
        "sio2": sio2.round(2),
        "al2o3": al2o3.round(2),
        "fe2o3": (0.35 * al2o3).round(2),
        "mgo": mgo.round(2),
    }
    blocks = ground.table((10, 10, 8), QUARTERS, columns)
    return blocks.with_columns(period=pl.format("Q{} 2027", "period"))


if __name__ == "__main__":
    for name, first in (("quarry.parquet", 1), ("quarry-check.parquet", SIMULATIONS + 1)):
        blocks = pl.concat(simulate(number) for number in range(first, first + SIMULATIONS))
        blocks.write_parquet(Path(__file__).with_name(name))
        print(f"Wrote {name}: {SIMULATIONS} synthetic simulations.")
