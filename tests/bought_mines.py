"""A small synthetic mine that uses supplies, the site, a haul by distance and a yearly discount together."""

from functools import cache

import numpy as np
import polars as pl

from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import parse_model
from trainer.settings import Settings
from trainer.training import Job, train

KILN = """
name = "kiln"
periods = 3
discount_per_year = 0.1
grades.fe = "%"
parameters.fuel = [1, 1.2, 1.4]

[calendar]
start = 2090-01-01
days = 90
timezone = "Australia/Sydney"
labels = ["Q1", "Q2", "Q3"]

[mines.pit]
blocks = "blocks.csv"
materials = [{ name = "rock", to = ["kiln", "dump"], clusters = 12, route_cost.kiln = "fuel * km" }]

[supplies.scale]
values.fe = 80
price = "50 * fuel"
max = 3_000
to = ["kiln"]

[locations.dump]

[locations.kiln]
value = "20 * tonnes"
targets.fe = { min = 4, penalty = 1e6 }

[site]
properties.loads = "(kiln.tonnes + scale.tonnes) / 100"
targets.loads = { max = 500, penalty = 5_000 }
"""
QUICK = Settings(caution=0.4, particles=1, iterations=1, threads=1)


def kiln_blocks(seed, simulations=4):
    """80 blocks a period."""
    random, rows = np.random.default_rng(seed), np.arange(240 * simulations)
    return pl.DataFrame(
        {
            "block_id": rows % 240,
            "sim": rows // 240,
            "period": [f"Q{1 + row % 240 // 80}" for row in rows],
            "tonnes": 1_000.0,
            "km": 1 + rows % 8,
            "fe": random.lognormal(0.5, 0.5, len(rows)).round(2),
        }
    )


@cache
def kiln_training():
    model = parse_model(KILN)
    return train(Job(model, read_mines(model, {"pit": kiln_blocks(0)}).blocks), QUICK)
