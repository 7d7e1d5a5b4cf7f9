"""Defaults, null codes, negative grades and fractions, each beside honest files that look alike."""

import pytest

from supply_chain.errors import DataError
from tests.supply_chain.blocks.readings import DENSE


def pit(*values, above="", below=""):
    rows = (f"{number},1,{1000 + number},{value}" for number, value in enumerate(values, 1))
    return " ".join(filter(None, [above, "block_id,period,tonnes,v", below, *rows]))


@pytest.mark.parametrize(
    "declared",
    [
        {"below": "Variable~defaults:,0,0,7"},
        {"below": ",integer,float,float ,0,0,7.000"},
        {"below": "Background~value,,,7"},
        {"above": "#~null~value~=~7"},
        {"above": "#~v:~default~7.0"},
        {"above": "Field,Type,Default tonnes,N,0 v,N,7"},
    ],
)
def test_a_declared_default_in_a_mined_block_is_warned_of(read, declared):
    blocks = pit(4, 7, 9, 7, **declared)
    (warning,) = read(blocks, 'v = "g/t"').warnings
    assert "column v: 7 is the default" in warning and "1 more" in warning
    assert read(blocks, 'v = "g/t"', "missing = [7]\nfill.v = 0").warnings == []
    assert read(pit(4, 6, 9, **declared), 'v = "g/t"').warnings == []


def test_a_default_of_nothing_or_of_an_ordinary_density_is_only_noted(read):
    reading = read("period,volume,density,au Defaults:,,2.5,0 1,9,2.5,0 1,9,2.8,1", mine=DENSE)
    assert reading.warnings == []
    assert sum("declared default" in note for note in reading.notes) == 2


@pytest.mark.parametrize(
    ("unit", "values", "code"),
    [
        ("g/t", (1.2, 99, 3), "99"),
        ("g/t", (1.2, 9999, 3, 9999), "9999"),
        ("ppm", (120, 999.99, 30), "999.99"),
        ("%", (61, 99.99, 58), "99.99"),
        ("$/t", (-12, -99999, 40), "-99999"),
        ("g/t", (1.2, 888, 3), "888"),
        ("$/t", (12, -999.25, 40), "-999.25"),
        ("$/t", (-12, 1e10, 40), "10000000000"),
        ("kg/t", (-12, -32768, 40), "-32768"),
    ],
)
def test_a_number_that_is_plainly_a_code_is_warned_of(read, unit, values, code):
    (warning,) = read(pit(*values), f'v = "{unit}"').warnings
    assert f"line 3, column v: {code} looks like a code" in warning


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        ("%", (97.5, 99, 98)),
        ("ppm", (450, 999, 20)),
        ("g/t", (1, 250, 2)),
        ("$/t", (-1, 30, -111, -80)),
        ("kg/t", (-35, -1, 12)),
    ],
)
def test_high_and_negative_values_may_be_honest(read, unit, values):
    assert read(pit(*values), f'v = "{unit}"').warnings == []


@pytest.mark.parametrize("unit", ["oz/t", "oz/st", "opt", "ppb", "gpt", "wt%"])
def test_a_share_of_the_mass_cannot_be_negative(read, unit):
    with pytest.raises(DataError, match=r"line 3, column v: v is -1\. That cannot be negative"):
        read(pit(0.03, -1), f'v = "{unit}"')


def test_a_metal_is_not_negative_in_a_unit_that_may_be(read):
    assert "line 3, column v" in read(pit(2, -1), 'u3o8 = "lb/t"', 'columns.u3o8 = "v"').warnings[0]


@pytest.mark.parametrize(
    ("grades", "doubted"),
    [
        ({"fe": 61, "mgo": 0.07, "cao": 0.03, "mn": 0.1, "k2o": 0.01, "s": 0.005, "cu": 0.001}, []),
        ({"al2o3": 0.3, "fe": 0.05, "sio2": 98}, []),
        ({"fe": 0.05, "sio2": 98}, []),
        ({"cu": 0.6, "mo": 0.001, "mgo": 0.5, "zn": 0.02}, []),
        ({"mo": 0.04}, []),
        ({"fe": 0.61, "sio2": 0.04}, ["fe", "sio2"]),
        ({"fe": 0.61, "sio2": 4}, ["fe"]),
        ({"ni": 0.015, "fe": 14}, ["ni"]),
    ],
)
def test_only_what_may_be_the_ore_is_taken_for_a_fraction(read, grades, doubted):
    blocks = f"period,tonnes,{','.join(grades)} 1,1000,{','.join(map(str, grades.values()))}"
    warnings = read(blocks, ", ".join(f'{name} = "%"' for name in grades)).warnings
    assert [warning.split()[2] for warning in warnings] == doubted


def test_a_trace_of_copper_beside_gold_is_doubted_only_if_it_is_paid_for(read):
    blocks, grades = "period,tonnes,au,cu 1,1000,1.2,0.006", 'au = "g/t", cu = "%"'
    assert read(blocks, grades).warnings == []
    assert "fraction" in read(blocks, grades, value="tonnes * cu").warnings[0]
