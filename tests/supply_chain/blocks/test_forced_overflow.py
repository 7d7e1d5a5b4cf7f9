"""Each period brings 1,000 t of ore at 1% copper, which takes 10 hours."""

import polars as pl
import pytest

import oreroute
from supply_chain.model.loading import parse_model

BLOCKS = pl.DataFrame({"period": [1, 2, 3], "tonnes": 1_000.0, "cu": 1.0, "hours": 10.0})
TOP = """
name = "pit"
periods = 3
amounts = ["hours"]
grades.cu = "%"
parameters.relined = [1_000, 400, 1_000]
mines.pit = { blocks = "none", materials = [{ name = "ore", to = ["mill", "pile"] }] }
[locations]
"""
PILE = 'pile = {{ stockpile = true, to = ["mill"], {} }}\n'
FULL = PILE.format("capacity.received = 0")
TAILINGS = 'mill.outputs.tails = { tonnes = "tonnes * (1 - cu / 10)", to = ["dam"] }\n'
STOCK = "opening = { tonnes = 900, cu = 1 }"


@pytest.mark.parametrize(
    ("locations", "fits", "breaks", "words"),
    [
        (
            "mill.capacity.tonnes = 800\n" + PILE.format("capacity.closing = SIZE"),
            600,
            550,
            "period 3 (by 50 t)",
        ),
        (
            "mill.capacity.tonnes = 800\n" + PILE.format("capacity.received = SIZE"),
            200,
            199,
            "period 1 (by 1 t)",
        ),
        (
            'mill.capacity.tonnes = "relined"\n' + PILE.format("capacity.tonnes = SIZE"),
            600,
            0,
            "period 2 (by 600 t)",
        ),
        ("mill.capacity.hours = SIZE\n" + PILE.format("capacity.hours = 0"), 10, 9, "(by 1 hours)"),
        (
            TAILINGS + "dam.life_capacity.tonnes = SIZE\n" + FULL,
            2_700,
            2_600,
            "life_capacity.tonnes in period 3",
        ),
        ("mill = {}\n" + PILE.format(STOCK + ", capacity.tonnes = SIZE"), 900, 700, "opening stocks must"),
        (
            "mill = {}\n" + PILE.format(STOCK + ", capacity = { sent = 100, closing = SIZE }"),
            800,
            790,
            "by 10 t",
        ),
    ],
)
def test_check_warns_only_of_a_capacity_that_must_break(locations, fits, breaks, words):
    def warnings(size):
        return oreroute.check(parse_model(TOP + locations.replace("SIZE", str(size))), BLOCKS).warnings

    assert warnings(fits) == []
    (warning,) = warnings(breaks)
    assert "must break a capacity" in warning
    assert words in warning
