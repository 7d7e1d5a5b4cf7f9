"""What a file says of itself or plainly shows, each beside honest files that look like it."""

import re

import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.errors import DataError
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


def contents(reading, name):
    return reading.blocks["pit"].content(reading.model, name).tolist()


ROWS = " 1,1500,0.3 2,2500,0.9"
DENSE = 'columns.tonnes = "volume * density"'
# The file, the mine's settings, and the factor that the warning advises.
MISSTATED = [
    ("period,tonnes,au ,t,oz/t" + ROWS, "", "31.1035"),
    ("period,tonnes,au ,t,ounces~per~tonne" + ROWS, "", "31.1035"),
    ("period,tonnes,au -,[t],(oz/ton)" + ROWS, "", "31.1035"),
    ("period,tonnes,au ,tonnes,ppb" + ROWS, "", "0.001"),
    (",kt,g/t period,tonnes,au" + ROWS, "", "1000"),
    ("period,tonnes,au ,Mt,ppm" + ROWS, "", "1e+06"),
    ("period,tonnes,au ,'000~t,ppm" + ROWS, "", "1000"),
    ("period,tonnes,au ,short~tons,g/t" + ROWS, "", "0.907185"),
    ("period,tonnes,au Units:,lb,g/t" + ROWS, "", "0.000453592"),
    ("period,Tonnes~(kt),Au~[g/t]" + ROWS, "", "1000"),
    ("period,tonnes,Au~oz/st" + ROWS, "", "34.2857"),
    ("period,tonnes,au_opt" + ROWS, 'columns.au = "au_opt"', "31.1035"),
    ("period,tonnes,au_oz_t" + ROWS, 'columns.au = "au_oz_t * 0.95"', "32.7405"),
    ("period,tonnes,au ,t,g/t" + ROWS, 'columns.au = "au * 31.1035"', "0.0321507"),
    ("#~au~in~oz/t period,tonnes,au" + ROWS, "", "31.1035"),
    ("period,tonnes,au Variable~descriptions:,mass,gold~(oz/t)" + ROWS, "", "31.1035"),
    ("Title 3 period tonnes au~(ppb) 1~1500~0.3", "", "0.001"),
    ("period,tonnes,au 1,1500,0.3% 2,2500,0.9%", "", "10000"),
    ("period,volume,density,au ,,kg/m³, 1,500,2700,1", DENSE, "0.001"),
    ("period,volume,density,au ,ft3,t/m3, 1,500,2.7,1", DENSE, "0.0283168"),
    ("period,wet,ore,au 1,500,80%,1", 'columns.tonnes = "wet * ore"', "0.01"),
]


@pytest.mark.parametrize(("blocks", "mine", "factor"), MISSTATED)
def test_a_stated_unit_that_is_not_the_models_is_warned_of_with_a_cure_that_works(read, blocks, mine, factor):
    (warning,) = read(blocks, mine=mine).warnings
    assert float(re.search(r'\* ([^ ]+)"', warning)[1]) == pytest.approx(float(factor), rel=1e-5)
    assert read(blocks, mine=re.search(r'columns\.\w+ = ".*?"', warning)[0]).warnings == []


def test_metal_is_no_grade(read):
    assert "stated in oz," in read("period,tonnes,au ,t,oz" + ROWS).warnings[0]


@pytest.mark.parametrize(
    ("blocks", "mine"),
    [
        ("period,tonnes,au ,dmt,ppm" + ROWS, ""),
        ("period,tonnes,au ,mt,gpt" + ROWS, ""),
        ("period,tonnes,au ,kt,g/t" + ROWS, 'columns.tonnes = "tonnes * 1"'),
        ("period,tonnes,au ,t,oz/t" + ROWS, 'columns.au = "au * 34.2857 * 0.9"'),
        ("period,tonnes_opt,au_g" + ROWS, 'columns = { tonnes = "tonnes_opt", au = "au_g" }'),
        ("period,tonnes,metal ,t,oz" + ROWS, 'columns.au = "metal * 31.1 / tonnes"'),
        ("period,tonnes,metal ,t," + ROWS, 'columns.au = "metal / tonnes"'),
        ("period,volume,density,au ,ft3,, 1,500,0.08,1", DENSE),
        ("period,wet,h2o,au ,t,%,g/t 1,500,8,1", 'columns.tonnes = "wet * (1 - h2o / 100)"'),
        ("period,wet,h2o,au ,t,%,g/t 1,500,8,1", 'columns.tonnes = "wet * (100 - h2o) / 100"'),
        ("period,wet,Ore~%,au 1,500,0.8,1", 'columns.tonnes = "wet * `Ore %`"'),
        ("Reserve~of~12~Mt,~cut-off~au~0.01~oz/t period,tonnes,au" + ROWS, ""),
    ],
)
def test_units_that_agree_give_no_warning(read, blocks, mine):
    assert read(blocks, mine=mine).warnings == []


def test_a_per_cent_sign_is_read_in_the_unit_that_is_wanted(read):
    blocks = "block_id;tonnes;cu 1;1000;0,5~% 2;2000;1,25%"
    plan = "block_id,period,fraction 1,1,1 2,1,40% 2,2,0.5%"
    assert contents(read(blocks, 'cu = "%"', plan=plan), "cu") == pytest.approx([500, 1000, 12.5])
    assert contents(read(blocks, 'cu = "fraction"', plan=plan), "cu") == pytest.approx([5, 10, 0.125])
    divided = read(blocks, 'cu = "%"', 'columns.fraction = "part / 100"', "block_id,period,part 2,1,40%")
    assert (contents(divided, "tonnes"), divided.warnings) == ([800], [])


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


IDS, CENTRES = "block_id,period,tonnes,au", "x,y,z,period,tonnes,au"


@pytest.mark.parametrize(
    ("blocks", "line"),
    [
        (f"{IDS} 1,1,10,1 2,1,20,2 3,1,30,3 2,1,20,2", 5),
        (f"{IDS} A,1,10,1 B,1,20,2 B,1,20,2 C,1,30,3", 4),
        ("ID,period,tonnes,au 1,1,10,1 2,1,20,2 1,1,10,1", 4),
        (f"{CENTRES} 5,5,5,1,10,1 15,5,5,1,20,2 5.0,5,5,1,10,1", 4),
        (f"{CENTRES} 5,5,5,1,10,1 15,5,5,1,20,2 5,5,5,1,10,1.4", 4),
        (f"block_id,{CENTRES} 1,5,5,5,1,10,1 2,15,5,5,1,20,2 3,5,5,5,1,10,1", 4),
        (f"sim,{IDS} 1,1,1,10,1 1,2,1,20,2 2,1,1,10,3 2,2,1,20,4 2,1,1,10,3", 6),
        (f"{CENTRES} 5,5,5,1,20,1 15,5,5,1,20,2 5,5,5,3,20,1", 4),
        (f"{IDS} 1,1,20,1 2,1,20,2 1,3,20,1", 4),
        ("period,tonnes,au" + " 1,10,1 1,20,2 2,30,3" * 2, 5),
    ],
)
def test_a_repeated_block_is_warned_of(read, blocks, line):
    assert re.search(rf"line {line}: .* repeats .*line [234]", read(blocks).warnings[0])


@pytest.mark.parametrize(
    "blocks",
    [
        f"block_id,{CENTRES} 1,2,5,5,1,10,1 1,7,5,5,1,10,1 2,15,5,5,1,20,2",
        f"{IDS} 1,1,10,1 1,1,10,1 1,1,10,1 1,1,10,1 2,1,40,2",
        f"{IDS} 1,1,10,1 1,1,10,1 2,1,10,2 2,1,30,3",
        f"{CENTRES} 5,5,5,1,10,1 5,5,5,1,30,0 15,5,5,1,20,1 15,5,5,1,20,0",
        f"{CENTRES} 5,5,5,1,10,1 5,5,5,2,10,1",
        f"{CENTRES} 5,5,5,1,10,1 15,5,5,1,20,2 5,5,5,2,10,1",
        f"sim,{CENTRES} 1,5,5,5,1,10,1 2,5,5,5,1,10,1",
        "period,tonnes,au 1,10,0 1,10,0 1,10,0 1,10,0",
    ],
)
def test_sub_blocks_parcels_and_like_blocks_are_no_repeats(read, blocks):
    assert read(blocks).warnings == []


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


NAMES = "period,tonnes,au"
PIT = ["1,1000,0.5", "1,1200,0.8", "1,900,0.3", "2,2000,0.6", "2,1500,1.1", "2,1100,0.4"]
BY_PERIOD = ["1,3100,0.56", "2,4600,0.72"]
PLACED = [f"{10 * at},5,5,{row}" for at, row in enumerate(PIT)]
NUMBERED = [f"{at},{row}" for at, row in enumerate(PIT)]


@pytest.mark.parametrize(
    "rows",
    [
        [NAMES, *BY_PERIOD, ",,", NAMES, *PIT],
        [NAMES, *PIT, ",,", NAMES, *BY_PERIOD, "Total,7700,0.65"],
        [NAMES, *PIT, ",,", *BY_PERIOD],
        [CENTRES, *PLACED, *(f",,,{row}" for row in BY_PERIOD)],
        [IDS, *NUMBERED, *(f",{row}" for row in BY_PERIOD)],
        [IDS, *(f"P{row[0]},{row}" for row in BY_PERIOD), *NUMBERED],
    ],
)
def test_a_summary_in_the_blocks_own_columns_is_skipped(read, rows):
    reading = read(" ".join(rows))
    assert (contents(reading, "tonnes"), reading.warnings) == ([1000, 1200, 900, 2000, 1500, 1100], [])
    assert any("total of the rows" in note for note in reading.notes)


@pytest.mark.parametrize("more", [["1,3100,0.9", "2,4600,1.0"], ["1,3000,0.56", "2,4600,0.72"]])
def test_larger_blocks_under_a_second_header_are_kept(read, more):
    assert len(contents(read(" ".join([NAMES, *PIT, ",,", NAMES, *more])), "tonnes")) == 8


@pytest.mark.parametrize(("above", "line"), [(True, 2), (False, 10)])
def test_a_summary_of_only_some_blocks_under_their_own_header_is_warned_of(read, above, line):
    tables = [[NAMES, "1,3050,0.66", "2,3500,0.81"], [NAMES, *PIT]][:: 1 if above else -1]
    (warning,) = read(" ".join([*tables[0], ",,", *tables[1]])).warnings
    assert f"line {line}: the row is far heavier" in warning


def test_a_summary_that_nothing_sets_apart_is_warned_of(read):
    (warning,) = read(" ".join([NAMES, *PIT, *BY_PERIOD])).warnings
    assert "line 8: the row has the tonnes and the mean grades of other rows (and 1 more" in warning


def test_a_row_with_no_coordinates_that_adds_up_nothing_is_warned_of(read):
    (warning,) = read(" ".join([CENTRES, *PLACED, ",,,1,3000,0.55"])).warnings
    assert "line 8: the row has no coordinates" in warning
