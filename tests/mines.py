"""A small synthetic mine with a blend, stockpiles, a lag and a calendar, for tests that need a policy."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import load_model
from supply_chain.policy.file import save_policy
from trainer.settings import Settings
from trainer.training import Job, train

_TRAINED = {}  # by the model's text and the seed
PERIODS = 6
MODEL = """
name = "small"
periods = 6
discount = 0.02

[calendar]
start = {start}
days = 30

[grades]
ni = "%"
fe = "%"

[mines.pit]
blocks = "blocks.csv"

[[mines.pit.materials]]
name = "barren"
when = "rock == 'BRK'"
to = ["dump"]

[[mines.pit.materials]]
name = "ore"
when = "rock == 'SAP'"
features = ["ni", "fe", "tonnes"]
clusters = 8
to = ["lean", "rich", "dump"]
route_cost.dump = 0.5

[locations.dump]

[locations.lean]
stockpile = true
lag = 1
to = ["plant"]
targets.tonnes = {{ max = 15_000, penalty = 20 }}

[locations.rich]
stockpile = true
lag = 1
to = ["plant"]
targets.tonnes = {{ max = 15_000, penalty = 20 }}

[locations.plant]
open = {{ first = 2 }}
properties.nickel = "tonnes * ni / 100"
value = "nickel * 13_000 - 150 * tonnes"
targets.tonnes = {{ min = 12_000, max = 14_000, penalty = 60 }}
targets.fe = {{ max = 15, penalty = 2e6 }}
"""


def small_blocks(simulations=6, seed=0):
    """60 blocks a period."""
    random, count = np.random.default_rng(seed), 60 * PERIODS
    rows = count * simulations
    swing = np.repeat(random.normal(0, 1, PERIODS * simulations), 60)
    rock = np.where(random.random(rows) < 0.2, "BRK", "SAP")
    return pl.DataFrame(
        {
            "block_id": np.tile(np.arange(1, count + 1), simulations),
            "sim": np.repeat(np.arange(1, simulations + 1), count),
            "period": np.tile(np.arange(count) // 60 + 1, simulations),
            "rock": rock,
            "tonnes": random.normal(500, 30, rows).round(1),
            "ni": (random.lognormal(0.25, 0.3, rows) * np.where(rock == "BRK", 0.2, 1)).round(3),
            "fe": (random.lognormal(2.7, 0.2, rows) + swing).round(2),
        }
    )


def small_mine(folder, simulations=6, seed=0):
    """Writes model.toml and blocks.csv. The clock is in period 2."""
    start = (datetime.now(UTC) - timedelta(days=45)).replace(hour=0, minute=0, second=0, microsecond=0)
    small_blocks(simulations, seed).write_csv(folder / "blocks.csv")
    (folder / "model.toml").write_text(MODEL.format(start=start.isoformat()))
    return folder / "model.toml"


def small_policy(folder, seed=0):
    """Writes the mine and its policy. Each process trains that once."""
    model, path = load_model(small_mine(folder)), folder / f"small-{seed}.policy"
    if (model.text, seed) not in _TRAINED:
        settings = Settings(seed=seed, caution=0, particles=1, iterations=1, threads=1)
        _TRAINED[model.text, seed] = train(Job(model, read_mines(model).blocks), settings).policy
    save_policy(replace(_TRAINED[model.text, seed], model=model), path)
    return path
