import json

import numpy as np
import polars as pl
import pytest

import oreroute
from supply_chain.model.loading import parse_model

MODEL = """
name = "odd"
periods = 2
grades = { "cu total" = "%" }
amounts = ["hours"]
locations.dump = {}
locations.pile = { stockpile = true, to = ["mill"] }
locations.mill = { open = [2], value = "tonnes * `cu total` - hours" }

[mines.east]
blocks = "none"
materials = [
    { name = "absent", when = "`cu total` > 99", to = ["mill", "dump"] },
    { name = "rock", to = ["mill", "pile", "dump"], clusters = 3 },
]

[mines.west]
blocks = "none"
materials = [{ name = "uniform", to = ["pile", "dump"] }]
"""


@pytest.mark.slow
def test_two_mines_of_which_one_is_certain_and_a_material_with_no_blocks(tmp_path):
    rows = np.arange(80)
    grades = np.random.default_rng(0).lognormal(0, 0.5, 80)
    east = pl.DataFrame({"sim": rows // 20, "period": rows % 2 + 1, "cu total": grades})
    west = pl.DataFrame({"period": [1, 1], "cu total": 1.5})
    blocks = {name: one.with_columns(tonnes=1.0, hours=1.0) for name, one in (("east", east), ("west", west))}
    settings = oreroute.Settings(caution=0, particles=1, iterations=1, threads=1)
    with pytest.warns(oreroute.DataWarning, match="absent gets no blocks"):
        found = oreroute.compare(
            parse_model(MODEL), blocks, estimate={"west": blocks["west"]}, settings=settings
        )
    figures = json.loads(json.dumps(found.as_dict(), allow_nan=False))
    assert [len(figures["scored_on"][mine]) for mine in blocks] == [2, 1]
    assert not set(figures["scored_on"]["east"]) & set(figures["trained_on"]["east"])
    assert figures["notes"] == ["Mine west has one simulation, so it is both trained and scored on that one."]
    assert figures["evpi"] >= 0
    assert figures["evpi_standard_error"] is not None
    assert figures["strategies"]["cut_off"]["objective"] > 0
    assert found.cut_offs.filter(period=1, destination="mill").is_empty()
    oreroute.write_report(tmp_path / "report.html", found.outcome, comparison=found)
    assert "west has one simulation" in (tmp_path / "report.html").read_text()
