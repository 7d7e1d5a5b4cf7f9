"""A schedule's share mined and its coordinates, each beside honest files that look alike."""

import re

import pytest

from supply_chain.errors import DataError
from tests.supply_chain.blocks.readings import contents

UNDATED = "block_id,x,y,z,tonnes,au A,5.25,5,-5,1000,1 B,15.25,5,-5,2000,2 C,25.25,5,-5,4000,3"


@pytest.mark.parametrize(
    ("name", "whole", "part"),
    [
        ("Percent~Mined", 100, 60),
        ("%~mined", "100%", "60%"),
        ("PCT", 100, 60),
        ("MinedFrac", 1, 0.6),
        ("Proportion", 1, 0.6),
        ("Depletion", 100, 60),
        ("Amount~Mined", 100, 60),
        ("%~Extr.", 100, 60),
        ("Percent~Removed", 100, 60),
        ("Split", 1, 0.6),
        ("Fração~lavrada", 1, 0.6),
    ],
)
def test_an_unread_share_mined_is_warned_of_with_a_cure_that_works(read, name, whole, part):
    plan = f"block_id,period,{name} A,1,{whole} B,2,{part}"
    (warning,) = read(UNDATED, plan=plan).warnings
    cured = read(UNDATED, mine=re.search(r'columns.fraction = ".*?"', warning)[0], plan=plan)
    assert (contents(cured, "tonnes"), cured.warnings) == ([1000, 1200], [])
    with pytest.raises(DataError, match=r"(?s)2 times over.*columns\.fraction"):
        read(UNDATED, plan=f"{plan} B,3,{part}")


def test_tonnes_mined_that_are_not_the_whole_blocks_are_warned_of(read):
    assert read(UNDATED, plan="block_id,period,Tonnes~Mined A,1,1000 B,2,2000").warnings == []
    plan = "block_id,period,Tonnes~Mined A,1,1000 B,2,1200"
    (warning,) = read(UNDATED, plan=plan).warnings
    cured = read(UNDATED, mine=re.search(r'columns.fraction = ".*?"', warning)[0], plan=plan)
    assert contents(cured, "tonnes") == [1000, 1200]


@pytest.mark.parametrize(
    "column",
    [
        "Percent~Mined A,1,100 B,2,100",
        "Cu~% A,1,0.5 B,2,0.7",
        "Recovery~pct A,1,88 B,2,91",
        "Mined A,1,1 B,2,0",
        "Period~mined A,1,1 B,2,2",
        "Part A,1,1 B,2,2",
        "Split A,1,1 B,2,2",
        "Min A,1,20 B,2,35",
    ],
)
def test_other_columns_of_a_schedule_give_no_warning(read, column):
    assert read(UNDATED, plan=f"block_id,period,{column}").warnings == []


def test_a_schedule_is_joined_on_coordinates_to_within_rounding(read):
    reading = read(
        UNDATED, plan="Easting,Northing,RL,period,fraction 25,5,-5,1,0.5 5.2501,5,-5,2,1 25.3,5,-5,3,0.25"
    )
    assert list(reading.blocks["pit"].block_id) == ["C", "A", "C"]
    assert (contents(reading, "tonnes"), reading.warnings) == ([2000, 1000, 1000], [])


def test_coordinates_serve_every_simulation_and_are_not_taken_in_the_rows_order(read):
    blocks = "sim,x,y,z,tonnes,au 1,1,1,1,10,1 1,2,1,1,20,1 2,1,1,1,30,1 2,2,1,1,40,1"
    reading = read(blocks, mine='keep = "z > 0"', plan="x,y,z,period 2,1,1,1 1,1,1,2")
    assert sorted(zip(reading.blocks["pit"].period, contents(reading, "tonnes"), strict=True)) == [
        (1, 20),
        (1, 40),
        (2, 10),
        (2, 30),
    ]


@pytest.mark.parametrize(
    ("row", "words"), [("10,0,-10,1", "no block .* nearest is at"), ("5.25,,-5,1", "coordinate is missing")]
)
def test_coordinates_that_name_no_block_are_refused(read, row, words):
    with pytest.raises(DataError, match=f"plan.csv, line 3: .*{words}"):
        read(UNDATED, plan=f"x,y,z,period 15.25,5,-5,1 {row}")
