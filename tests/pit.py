"""A four-block synthetic pit, and ways to read it from files that a test writes."""

from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from supply_chain.blocks.reading import read_mines
from supply_chain.errors import InputError
from supply_chain.model.loading import load_model

# The reference cases lie beside the checkout. Only a checkout with no ../shared at all may skip them.
SHARED = Path(__file__).parents[2] / "shared"
CASES = SHARED / "cases"
needs_cases = pytest.mark.skipif(not SHARED.exists(), reason="../shared is absent")

MODEL = """name = "pit"
periods = 3
{top}
[grades]
cu = "%"

[mines.pit]
blocks = {blocks}
{mine}

[[mines.pit.materials]]
name = "oxide"
when = "{when}"
to = ["dump"]

[[mines.pit.materials]]
name = "sulphide"
to = ["mill", "dump"]

[locations.dump]

[locations.mill]
value = "tonnes * (cu * 75 - 30)"
{tail}
"""
HEADER = "block_id,period,rock,tonnes,cu\n"
ROWS = "1,1,OX,2500,0.458\n2,1,SUL,2600,1.125\n3,2,SUL,950,0.3\n4,3,OX,12500.5,0.75\n"
CSV = HEADER + ROWS
# Of each block: its id, period, material, tonnes and copper.
BLOCKS = [
    ("1", 1, 0, 2500, 0.458),
    ("2", 1, 1, 2600, 1.125),
    ("3", 2, 1, 950, 0.3),
    ("4", 3, 0, 12500.5, 0.75),
]


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def model_text(mine="", blocks='"blocks.csv"', when="rock == 'OX'", top="", tail=""):
    return MODEL.format(mine=mine, blocks=blocks, when=when, top=top, tail=tail)


def write(folder, files=CSV, *mine, **parts):
    """`files` is blocks.csv's content, or several by name. Gives the model file."""
    for name, content in (files if isinstance(files, dict) else {"blocks.csv": files}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "model.toml").write_text(model_text(*mine, **parts), encoding="utf-8")
    return folder / "model.toml"


def read(folder, files=CSV, *mine, **parts):
    return read_mines(load_model(write(folder, files, *mine, **parts)))


def refusal(folder, files=CSV, *mine, **parts):
    with pytest.raises(InputError) as caught:
        read(folder, files, *mine, **parts)
    return str(caught.value).replace(f"{folder}/", "")


def rows_of(reading):
    blocks = reading.blocks["pit"]
    tonnes = blocks.columns["tonnes"] * blocks.fraction
    return list(
        zip(
            blocks.block_id.cast(str),
            blocks.period,
            blocks.material,
            tonnes,
            blocks.columns["cu"],
            strict=True,
        )
    )


def by_simulation(reading):
    blocks, found = reading.blocks["pit"], {}
    for index, row in zip(blocks.simulation, rows_of(reading), strict=True):
        found.setdefault(blocks.simulations[index], []).append(row)
    return found
