"""A pit whose files a test gives as text."""

import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import load_model

MODEL = """name = "pit"
periods = 3
grades = {{ {grades} }}
locations = {{ dump = {{}}, mill = {{ value = "{value}" }} }}
[mines.pit]
blocks = "blocks.csv"
materials = [{{ name = "ore", to = ["mill", "dump"] }}]
{mine}
"""


@pytest.fixture
def read(tmp_path):
    def reading(blocks, grades='au = "g/t"', mine="", plan=None, value="tonnes"):
        """A space or a line break ends a row, and ~ stands for a space."""
        for name, text in (("blocks.csv", blocks), ("plan.csv", plan or "")):
            (tmp_path / name).write_text(text.replace(" ", "\n").replace("~", " "), encoding="utf-8")
        mine += '\nschedule = "plan.csv"' if plan else ""
        (tmp_path / "model.toml").write_text(
            MODEL.format(grades=grades, mine=mine, value=value), encoding="utf-8"
        )
        return read_mines(load_model(tmp_path / "model.toml"))

    return reading
