"""Compile every kernel into numba's cache, by doing a night's and a shift's work on a tiny synthetic mine."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import oreroute
from policy_service.decisions.decider import Decider
from supply_chain.planning.reclaim import ReclaimPlanner

MODEL = """
name = "kernels"
periods = 4
grades.cu = "%"
mines.pit.blocks = "blocks.csv"
mines.pit.materials = [{ name = "ore", clusters = 4, to = ["pile", "mill", "dump"] }]
locations.dump = {}
locations.pile = { stockpile = true, lag = 1, to = ["mill"] }
locations.mill.value = "tonnes * (80 * cu - 40)"
locations.mill.capacity.tonnes = 900
locations.mill.targets.cu = { min = 0.9, max = 1.0, penalty = 1e5 }
"""


def main() -> None:
    row = np.arange(8 * 80)
    grades = np.random.default_rng(0).lognormal(-0.3, 0.5, len(row))
    blocks = pl.DataFrame({"sim": row // 80 + 1, "period": row % 4 + 1, "tonnes": 100.0, "cu": grades})
    with tempfile.TemporaryDirectory() as folder:
        blocks.write_csv(Path(folder, "blocks.csv"))
        Path(folder, "model.toml").write_text(MODEL)
        model = oreroute.load_model(Path(folder, "model.toml"))
        for settings in (oreroute.Settings(method="paper", iterations=2), oreroute.Settings()):
            policy = oreroute.train(model, settings=settings).policy
        assert policy
        oreroute.save_policy(policy, Path(folder, "kernels.policy"))
        policy = oreroute.load_policy(Path(folder, "kernels.policy"))
        oreroute.evaluate(policy, None)
        oreroute.evaluate(policy, None, steer=True)
        oreroute.evaluate(policy, None, reclaim="hindsight")
        ReclaimPlanner(policy.model, policy.forecast).warm_up()
        Decider(policy)


if __name__ == "__main__":
    main()
