"""Small synthetic mines with capacities: a gold mine whose best is known, and seeded mines of many kinds."""

import numpy as np
import polars as pl
from scipy.optimize import linprog

import oreroute
from supply_chain.blocks.reading import read_mines
from tests.twin import score_tables

QUICK = oreroute.Settings(caution=0, particles=1, iterations=1, threads=1)
PERIODS, BLOCKS = 4, 100  # blocks in a period, of 100 t each
GOLD = """
name = "gold"
periods = 4
discount = 0.1
grades.au = "g/t"
mines.pit.blocks = "blocks.csv"
mines.pit.materials = [{ name = "rock", clusters = 20, to = ["mill", "leach", "dump"] }]
locations.dump = {}
locations.mill = { value = "tonnes * (60 * au - 25)", capacity.tonnes = 2_500 }
locations.leach = { value = "tonnes * (30 * au - 10)", capacity.tonnes = 3_000 }
"""


def gold_blocks(simulations=6, seed=0):
    """Each period of each simulation is richer or leaner as a whole, which no table can follow."""
    random, rows = np.random.default_rng(seed), np.arange(simulations * PERIODS * BLOCKS)
    swing = random.normal(0, 0.3, simulations * PERIODS).repeat(BLOCKS)
    return pl.DataFrame(
        {
            "block_id": rows % (PERIODS * BLOCKS) + 1,
            "sim": rows // (PERIODS * BLOCKS) + 1,
            "period": rows // BLOCKS % PERIODS + 1,
            "tonnes": 100.0,
            "au": random.lognormal(swing - 0.2, 0.6).round(4),
        }
    )


def gold_mine(folder, text=GOLD):
    gold_blocks().write_csv(folder / "blocks.csv")
    (folder / "model.toml").write_text(text)
    return oreroute.load_model(folder / "model.toml")


def gold_ceiling(simulation):
    """The most that one simulation can earn, by a linear program that knows every block."""
    total = 0.0
    for (period,), blocks in simulation.group_by("period"):
        au, count = blocks["au"].to_numpy(), len(blocks)
        limits = np.vstack([np.kron(np.eye(2), np.full(count, 100)), np.tile(np.eye(count), 2)])
        best = linprog(-100 * np.r_[60 * au - 25, 30 * au - 10], limits, np.r_[2_500, 3_000, np.ones(count)])
        total -= best.fun / 1.1**period
    return total


def random_mine(folder, seed):
    """One or two pits, a pile, a bin with no choice, a mill, and two dams that take its tailings.

    Each has some of its possible capacities. A dump takes any block, so no overflow is ever needed.
    Gives the model, and unseen blocks by mine.
    """
    random = np.random.default_rng(seed)
    mines = ["north", "south"][: 1 + seed % 2]
    scale = len(mines) * 4_000  # tonnes in a period

    def capacities(**parts):
        sizes = {key: round(part * scale * random.uniform(0.6, 1.2)) for key, part in parts.items()}
        return "\n".join(
            f"{key.replace('__', '.')} = {size}" for key, size in sizes.items() if random.random() < 0.6
        )

    pits = "".join(
        f"""
        [mines.{name}]
        blocks = "{name}.csv"
        materials = [{{ name = "rock", clusters = 6, to = ["bin", "pile", "dump"], route_cost.bin = 0.5 }}]
        """
        for name in mines
    )
    text = f"""
        name = "random"
        periods = 5
        discount = 0.05
        amounts = ["hours"]
        grades = {{ cu = "%", s = "%" }}
        parameters.hours_open = {(random.uniform(0.3, 0.6, 5) * scale / 100).round().tolist()}
        {pits}
        [locations.dump]
        [locations.pile]
        stockpile = true
        lag = {random.integers(2)}
        to = ["mill"]
        opening = {{ tonnes = 100, cu = 0.8, s = 1, hours = 1 }}
        {capacities(capacity__tonnes=0.5, capacity__received=0.3, capacity__sent=0.2, capacity__closing=0.3)}
        [locations.bin]
        to = ["mill"]
        {capacities(capacity__tonnes=0.45)}
        [locations.mill]
        value = "tonnes * (70 * cu - 30)"
        targets.s = {{ max = 1.1, penalty = 1e5 }}
        capacity.hours = "hours_open"
        {capacities(capacity__tonnes=0.45, life_capacity__hours=0.02)}
        outputs.tailings = {{ tonnes = "tonnes * (1 - cu / 30)", to = ["dam", "far_dam"], route_cost.far_dam = 3 }}
        [locations.dam]
        life_capacity.tonnes = {0.8 * scale}
        [locations.far_dam]
        {capacities(capacity__tonnes=0.25, life_capacity__tonnes=0.8)}
    """

    def blocks(simulations):
        rows = np.arange(simulations * 200)
        swing = random.normal(0, 0.25, simulations * 5).repeat(40)
        columns = {"tonnes": (4.6, 0.1), "cu": (swing - 0.3, 0.5), "s": (0, 0.4), "hours": (0, 0.3)}
        return pl.DataFrame(
            {"block_id": rows % 200, "sim": rows // 200 + 1, "period": rows // 40 % 5 + 1}
            | {name: random.lognormal(*shape, len(rows)).round(3) for name, shape in columns.items()}
        )

    for name in mines:
        blocks(3).write_csv(folder / f"{name}.csv")
    (folder / "model.toml").write_text(text)
    return oreroute.load_model(folder / "model.toml"), {name: blocks(2) for name in mines}


def recomputed(model, tables, outcome):
    """From the outcome's two tables alone: the objective, and how far each capacity is passed, if it is."""
    excess, blocks = {}, read_mines(model, tables).blocks
    handed_over = (outcome.assignments_table(), outcome.plan_table(), outcome.scenarios)
    objective = score_tables(model, blocks, *handed_over, excess)
    return objective, {key: over for key, over in excess.items() if over > 1e-5}
