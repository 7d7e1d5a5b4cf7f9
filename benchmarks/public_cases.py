"""Models of the public problems, made from their files as published. The data is no part of the project."""

import json
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import polars as pl

from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import parse_model
from trainer.training import Job

KD_PUBLISHED = 406_871_207
KD_FILES = ("kd.blocks", "kd_pcpsp_gmunoz120723.sol")
KD_CURE = (
    f"Download {' and '.join(KD_FILES)} from MineLib (https://mansci-web.uai.cl/minelib/) into one folder, "
    "and give it as --kd FOLDER."
)
POOLING_PROBLEMS = (
    *("adhya1", "adhya2", "adhya3", "adhya4", "bental4", "bental5"),
    *("foulds2", "foulds3", "foulds4", "foulds5", "haverly1", "haverly2", "haverly3", "rt2"),
)
POOLING_CURE = (
    "Clone https://github.com/cog-imperial/pooling-network, and give its folder "
    "pooling_network/instances/data as --pooling FOLDER."
)

# MineLib counts years from 0 and leaves year 0 undiscounted, so money is raised by one year's discount.
_KD_MODEL = """
name = "kd"
periods = 10
discount = 0.15
grades = { cu = "%", margin = "$/t" }
parameters = { mining_cost = 0.75, one_year = 1.15 }

[mines.kd]
blocks.file = "kd.blocks"
blocks.header = ["block_id", "x", "y", "z", "tonnes", "blockvalue", "ore_or_waste", "cu", "process_profit"]
schedule.file = "kd_pcpsp_gmunoz120723.sol"
schedule.header = ["block_id", "sent_to", "year", "fraction"]
columns = { period = "year + 1", margin = "process_profit / tonnes" }
materials = [{ name = "rock", features = ["margin"], to = ["mill", "dump"] }]

[locations.dump]
value = "one_year * tonnes * -mining_cost"

[locations.mill]
value = "one_year * tonnes * (margin - mining_cost)"
targets.tonnes = { max = 10_000_000, penalty = 50 }
"""

# A pooling problem's limits are hard, so each gets a penalty far above what a miss could earn.
_FLOW_PENALTY = 5  # times the dearest product's price, for each unit of flow
_QUALITY_PENALTY = 100  # times that price, for each unit of flow that is off by the supplies' whole range
# The literature's optima, for the files that state no `objective`.
_UNSTATED_OPTIMA = {"foulds2": 1100.0, "foulds3": 8.0, "foulds4": 8.0, "foulds5": 8.0}


def kd_job(folder: Path) -> Job:
    """KD on its published schedule. Only the destinations are left to decide."""
    model = parse_model(_KD_MODEL, folder / "model.toml")
    return Job(model, read_mines(model).blocks)


def pooling_job(file: Path) -> tuple[Job, float]:
    """A problem in pooling-network's JSON, and its optimum as a profit.

    Each supply is one block. It goes to a location of its own, which shares it among the pools, the products
    and `unused`. A bound on a single arc only says whether the arc exists: a model file cannot limit a route.
    """
    try:
        problem = json.loads(file.read_text(encoding="utf-8"))
        text = _pooling_model(problem)
        optimum = -problem["objective"] if "objective" in problem else _UNSTATED_OPTIMA[file.stem]
        supplies = [
            {"block_id": one["name"], "period": 1, "tonnes": one["upper"], **one["quality"]}
            for one in problem["components"]
        ]
    except (KeyError, TypeError, ValueError) as error:
        sys.exit(f"error: {file} is not a pooling problem as published ({error!r}). {POOLING_CURE}")
    model = parse_model(text)
    return Job(model, read_mines(model, {"supplies": pl.DataFrame(supplies)}).blocks), optimum


def _pooling_model(problem: dict[str, Any]) -> str:
    supplies, to = problem["components"], _arcs(problem)
    levels = {name: [one["quality"][name] for one in supplies] for name in supplies[0]["quality"]}
    dearest = max(product["price"] for product in problem["products"])
    lines = [f'name = "{problem["name"]}"', "periods = 1", *(f'grades.{name} = "index"' for name in levels)]
    lines += ["[mines.supplies]", 'blocks = "supplies.csv"']
    for name in (supply["name"] for supply in supplies):
        lines += ["[[mines.supplies.materials]]", f'name = "{name}"']
        lines += [f"when = \"block_id == '{name}'\"", f'to = ["{name}"]']
    lines.append("[locations.unused]")
    for supply in supplies:
        name = supply["name"]
        lines += [f"[locations.{name}]", f"to = {json.dumps([*to[name], 'unused'])}"]
        lines += [f"route_cost.{destination} = {supply['price']}" for destination in to[name]]
    for name, size in problem["pool_size"].items():
        lines += [f"[locations.{name}]", f"to = {json.dumps(to[name])}"]
        lines.append(f"targets.tonnes = {{ max = {size}, penalty = {_FLOW_PENALTY * dearest} }}")
    for product in problem["products"]:
        lines += _product(product, levels, dearest)
    return "\n".join(lines)


def _arcs(problem: dict[str, Any]) -> dict[str, list[str]]:
    """Where each supply and pool may send."""
    to = defaultdict(list)
    for table, source, destination, bound in (
        ("component_to_pool_fraction", "component", "pool", "fraction"),
        ("component_to_product_bound", "component", "product", "bound"),
        ("pool_to_product_bound", "pool", "product", "bound"),
    ):
        for arc in problem[table]:
            if arc[bound]:
                to[arc[source]].append(arc[destination])
    return to


def _product(product: dict[str, Any], levels: dict[str, list[float]], dearest: float) -> list[str]:
    """A quality's limit is written as flow x (quality - bound), as the literature has it."""
    least = f"min = {product['lower']}, " if product["lower"] else ""
    lines = [
        f"[locations.{product['name']}]",
        f'value = "{product["price"]} * tonnes"',
        f"targets.tonnes = {{ {least}max = {product['upper']}, penalty = {_FLOW_PENALTY * dearest} }}",
    ]
    for side, bounds in (("min", product["quality_lower"]), ("max", product["quality_upper"])):
        for name, bound in (bounds or {}).items():
            if side == "min" and bound <= 0:  # no quality is negative
                continue
            penalty = _QUALITY_PENALTY * dearest / (max(levels[name]) - min(levels[name]) or 1)
            lines.append(f'properties.{name}_{side} = "tonnes * ({name} - {bound})"')
            lines.append(f"targets.{name}_{side} = {{ {side} = 0, penalty = {penalty:.2g} }}")
    return lines
