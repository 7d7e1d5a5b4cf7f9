"""A synthetic nickel laterite: limonite over saprolite over bedrock."""

from collections.abc import Iterable
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

import numpy as np
import polars as pl

from oreroute.synthetic.ground import Ground
from supply_chain.arrays import Floats

PERIODS = 24
_SHAPE = (48, 36, 14)
_BLOCK_METRES = (12.5, 12.5, 3.0)


def laterite_blocks(simulations: Iterable[int]) -> pl.DataFrame:
    """One row per block and simulation. Simulations are numbered from 1."""
    return pl.concat([_simulate(Ground(_SHAPE, deposit=1, simulation=number)) for number in simulations])


def write_laterite(folder: Path) -> Path:
    """Write model.toml, train.parquet and check.parquet (20 other simulations). The calendar starts today."""
    laterite_blocks(range(1, 21)).write_parquet(folder / "train.parquet")
    laterite_blocks(range(21, 41)).write_parquet(folder / "check.parquet")
    today = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    text = files(__package__).joinpath("laterite.toml").read_text(encoding="utf-8")
    (folder / "model.toml").write_text(
        text.replace("2027-01-01T00:00:00+00:00", today.isoformat()), encoding="utf-8"
    )
    return folder / "model.toml"


def _simulate(ground: Ground) -> pl.DataFrame:
    depth = np.indices(_SHAPE)[2] + 0.5
    top = 3.7 + 1.3 * ground.field("limonite", (3, 3, 50), known=0.7)
    bottom = top + np.maximum(6.2 + 1.6 * ground.field("saprolite", (2.5, 2.5, 50), known=0.7), 1)
    layer = (depth >= top).astype(int) + (depth >= bottom)
    # Weathering strips magnesia and leaves iron and nickel, and fades with depth.
    weathering = 0.75 * ground.field("weathering", (2, 2, 1)) + 1.4 * (0.5 - (depth - top) / (bottom - top))
    nickel, silica = ground.field("nickel", (2, 2, 1)), ground.field("silica", (2.5, 2.5, 1))

    def grade(means: tuple[float, float, float], swing: Floats, name: str) -> Floats:
        noise = 0.05 * ground.field(name, (0.5, 0.5, 0.5), known=0.1)
        change = np.where(layer == 1, 1.0, 0.15) * swing + noise
        return np.asarray(np.array(means)[layer] * np.exp(change))

    columns = {
        "rock": np.array(["LIM", "SAP", "BRK"])[layer],
        "tonnes": grade((513, 540, 770), -0.06 * weathering, "density").round(),
        "ni": grade((0.82, 1.3, 0.28), 0.3 * nickel + 0.14 * weathering, "ni").round(2),
        "fe": grade((41.5, 14.2, 6.0), 0.24 * weathering - 0.05 * silica, "fe").round(1),
        "sio2": grade((11, 39.3, 41), 0.09 * silica - 0.05 * weathering, "sio2").round(1),
        "mgo": grade((2.5, 22.2, 38), -0.17 * weathering - 0.1 * silica, "mgo").round(1),
    }
    return ground.table(_BLOCK_METRES, PERIODS, columns)
