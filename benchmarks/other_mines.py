"""Synthetic mines of other kinds than the examples. Steering's tuning numbers were fixed before these were made."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from oreroute.synthetic.ground import Ground
from supply_chain.arrays import Floats

_SHAPE = (40, 20, 6)  # blocks east, north and down
_BLOCK_TONNES = 2_500.0  # so that a pit holds 12 Mt
_SIMULATIONS = 12  # to train on, and as many others to score on
_REACH = (2.0, 2.0, 1.0)  # in blocks: a period's mean grade then differs between simulations by some per cent


def _iron(ground: Ground) -> dict[str, Floats]:
    iron = ground.field("iron", _REACH)
    return {
        "fe": np.minimum(58 + 4 * iron, 68),
        "sio2": 5.5 * np.exp(0.25 * ground.field("silica", _REACH) - 0.35 * iron),
        "p": 0.075 * np.exp(0.35 * ground.field("phosphorus", _REACH)),
    }


def _zinc(ground: Ground) -> dict[str, Floats]:
    zinc = ground.field("zinc", _REACH)
    return {
        "zn": 2.5 * np.exp(0.6 * zinc),
        "pb": 0.8 * np.exp(0.4 * zinc + 0.5 * ground.field("lead", _REACH)),
        "hours": _BLOCK_TONNES / 100 * np.exp(0.3 * ground.field("hardness", _REACH)),
    }


def _bauxite(ground: Ground) -> dict[str, Floats]:
    return {
        "al2o3": 41 + 4.5 * ground.field("alumina", _REACH),
        "sio2": 3.4 * np.exp(0.5 * ground.field("silica", _REACH)),
    }


def _heap_leach(ground: Ground) -> dict[str, Floats]:
    return {
        "cu": 0.3 * np.exp(0.6 * ground.field("copper", _REACH)),
        "acid": _BLOCK_TONNES * 0.02 * np.exp(0.5 * ground.field("carbonate", _REACH)),
    }


def _coal(ground: Ground) -> dict[str, Floats]:
    return {
        "ash": 17 * np.exp(0.35 * ground.field("ash", _REACH)),
        "s": 0.8 * np.exp(0.35 * ground.field("sulphur", _REACH)),
    }


# By name: the periods, the blocks' values, and the model without its name, periods and blocks.
OTHER_MINES: dict[str, tuple[int, Callable[[Ground], dict[str, Floats]], str]] = {
    "iron ore": (
        12,
        _iron,
        """
        grades = { fe = "%", sio2 = "%", p = "%" }
        mines.pit.materials = [{ name = "ore", to = ["port", "high", "low", "dump"] }]
        locations.high = { stockpile = true, to = ["port"], route_cost.port = 2, capacity.tonnes = 300_000 }
        locations.low = { stockpile = true, to = ["port"], route_cost.port = 2, capacity.tonnes = 300_000 }
        [locations.port]
        value = "tonnes * (1.5 * fe - 45)"
        capacity.tonnes = 600_000
        targets.fe = { min = 59.5, penalty = 1e7 }
        targets.p = { max = 0.078, penalty = 1e9 }
        """,
    ),
    "zinc-lead": (
        10,
        _zinc,
        """
        grades = { zn = "%", pb = "%" }
        amounts = ["hours"]
        mines.pit.materials = [{ name = "ore", features = ["zn", "pb", "hours"], to = ["mill", "pile", "dump"] }]
        locations.pile = { stockpile = true, lag = 1, to = ["mill"], route_cost.mill = 2, capacity.sent = 150_000 }
        locations.dam.life_capacity.tonnes = 5_000_000
        [locations.mill]
        value = "tonnes * (18 * zn * curve(zn, [1, 6], [0.75, 0.92]) + 12 * pb - 32)"
        capacity.hours = 6_000
        outputs.tailings = { tonnes = "tonnes * (1 - zn / 50)", to = ["dam"] }
        """,
    ),
    "bauxite": (
        16,
        _bauxite,
        """
        grades = { al2o3 = "%", sio2 = "%" }
        mines.pit.materials = [{ name = "ore", to = ["sweet", "sour", "export", "dump"] }]
        locations.sweet = { stockpile = true, lag = 1, to = ["refinery"], capacity.tonnes = 400_000 }
        locations.sour = { stockpile = true, lag = 1, to = ["refinery"], capacity.tonnes = 400_000 }
        locations.export = { value = "tonnes * (0.9 * al2o3 - 2 * sio2 - 22)", capacity.tonnes = 150_000 }
        [locations.refinery]
        open = { first = 2 }
        properties.modulus = "al2o3 / sio2"
        value = "tonnes * (2.2 * al2o3 - 4 * sio2 - 50)"
        capacity.tonnes = 420_000
        targets.modulus = { min = 13, penalty = 4e6 }
        """,
    ),
    "heap leach": (
        8,
        _heap_leach,
        """
        grades = { cu = "%" }
        amounts = ["acid"]
        mines.pit.materials = [{ name = "ore", features = ["cu", "acid"], to = ["heap", "coarse", "dump"] }]
        locations.coarse = { value = "tonnes * (30 * cu - 3) - 100 * acid", life_capacity.tonnes = 3_000_000 }
        [locations.heap]
        value = "tonnes * (65 * cu - 8) - 150 * acid"
        capacity = { tonnes = 700_000, acid = 13_000 }
        """,
    ),
    "coal": (
        12,
        _coal,
        """
        grades = { ash = "%", s = "%" }
        mines.pit.materials = [{ name = "coal", to = ["train", "washery", "pile", "dump"] }]
        locations.pile = { stockpile = true, to = ["train"], route_cost.train = 1.5 }
        [locations.washery]
        value = "-9 * tonnes"
        targets.tonnes = { max = 300_000, penalty = 100 }
        outputs.clean = { tonnes = "tonnes * (1 - ash / 80)", ash = "10", s = "0.8 * s", to = ["train"] }
        [locations.train]
        value = "tonnes * (70 - 1.2 * ash)"
        targets.tonnes = { max = 750_000, penalty = 100 }
        targets.ash = { max = 14, penalty = 5e6 }
        targets.s = { max = 0.8, penalty = 1e8 }
        """,
    ),
}


def write_mine(name: str, folder: Path) -> Path:
    """Write model.toml, train.parquet and check.parquet, and give the first."""
    periods, values, text = OTHER_MINES[name]
    deposit = 100 + list(OTHER_MINES).index(name)
    for file, first in (("train", 1), ("check", _SIMULATIONS + 1)):
        grounds = (Ground(_SHAPE, deposit, number) for number in range(first, first + _SIMULATIONS))
        blocks = pl.concat(ground.table((10, 10, 10), periods, values(ground)) for ground in grounds)
        blocks.with_columns(tonnes=_BLOCK_TONNES).write_parquet(folder / f"{file}.parquet")
    head = f'name = "{name}"\nperiods = {periods}\ndiscount = 0.02\nmines.pit.blocks = "train.parquet"\n'
    (folder / "model.toml").write_text(f"{head}locations.dump = {{}}\n{text}")
    return folder / "model.toml"
