import polars as pl
import pytest

from supply_chain.blocks.reading import block_overrides, read_for_assignment, read_mines
from supply_chain.errors import InputError
from supply_chain.model.loading import load_model
from tests.pit import BLOCKS, CSV, HEADER, ROWS, by_simulation, read, refusal, rows_of, write

UNDATED = "block_id,rock,tonnes,cu\nA,OX,100,0.5\nB,SUL,200,1\nB,SUL,40,2\nC,SUL,300,-99\n"
PLANNED = 'schedule = "plan.csv"'
BOTH = {"blocks": '["a", "b"]'}
LEFT = "block_id,period,tonnes\n1,1,2500\n2,1,2600\n3,2,950\n4,3,12500.5\n"
RIGHT = "rock,cu\nOX,0.458\nSUL,1.125\nSUL,0.3\nOX,0.75\n"


def planned(plan):
    return {"blocks.csv": UNDATED, "plan.csv": plan}


def test_a_schedule_splits_blocks_and_applies_to_every_sub_block(tmp_path):
    reading = read(tmp_path, planned("block_id,period,fraction\nB,2,0.25\nA,1,1\nB,3,0.75\n"), PLANNED)
    assert rows_of(reading) == [
        ("B", 2, 1, 50, 1),
        ("B", 2, 1, 10, 2),
        ("A", 1, 0, 100, 0.5),
        ("B", 3, 1, 150, 1),
        ("B", 3, 1, 30, 2),
    ]
    blocks = reading.blocks["pit"]
    assert blocks.content(reading.model, "tonnes").tolist() == [50, 10, 100, 150, 30]
    assert blocks.content(reading.model, "cu").tolist() == [50, 20, 50, 150, 60]
    assert "1 row(s)" in reading.notes[0] and "unscheduled" in reading.notes[0]
    assert reading.files == [tmp_path / "blocks.csv", tmp_path / "plan.csv"]


def test_rules_see_the_whole_block_and_the_periods_parameters(tmp_path):
    files, top = planned("block_id,period,fraction\nA,1,0.5\nA,2,0.5\n"), "parameters.least = [90, 110, 0]"
    assert [row[2] for row in rows_of(read(tmp_path, files, PLANNED, when="tonnes > least", top=top))] == [
        0,
        1,
    ]


def test_each_simulation_may_have_its_own_schedule(tmp_path):
    found = by_simulation(read(tmp_path, planned("block_id,sim,period\nA,1,1\nA,2,3\n"), PLANNED))
    assert found == {"1": [("A", 1, 0, 100, 0.5)], "2": [("A", 3, 0, 100, 0.5)]}


def test_a_schedule_joins_ids_that_were_all_written_as_floats(tmp_path):
    files = {
        "blocks.csv": "block_id,rock,tonnes,cu\n10.0,OX,5,1\n2.0,OX,6,1\n",
        "plan.csv": "block_id,period\n10,3\n",
    }
    assert rows_of(read(tmp_path, files, PLANNED)) == [("10.0", 3, 0, 5, 1)]


@pytest.mark.parametrize("cell", ["", "-", "NA", "nan", "-99", "-999.0", "-9.999E3", "1e20", "-1.0D+30", " "])
def test_a_missing_cell_is_refused_or_filled_before_any_expression_reads_it(tmp_path, cell):
    content, double = CSV.replace("0.3", cell), 'columns.cu = "grade * 2"\n'
    content = content.replace(",cu", ",grade")
    assert "line 4, column grade" in refusal(tmp_path, content, double)
    assert rows_of(read(tmp_path, content, double + "fill.grade = 4"))[2][4] == 8
    reading = read(tmp_path, content, double + "fill.cu = 4")
    assert rows_of(reading)[2][4] == 4
    assert "filled 1 missing value(s) of cu" in reading.notes[0]


def test_the_models_codes_replace_the_usual_ones(tmp_path):
    content = CSV.replace("0.3", "BDL").replace("4,3,OX", "4,3,-1")
    mine = 'missing = ["bdl", -1]\nfill = { cu = 0.3, rock = "ox" }'
    assert rows_of(read(tmp_path, content, mine)) == BLOCKS
    assert "-99" in refusal(tmp_path, content.replace("0.75", "-99"), mine)


def test_what_is_not_mined_is_counted_and_not_judged(tmp_path):
    reading = read(tmp_path, CSV + "5,,OX,-3,?\n6,-99,OX,1,1\n7,9,AIR,,\n", "keep = \"rock != 'air'\"")
    assert rows_of(reading) == BLOCKS
    assert "2 row(s) have no period" in reading.notes[0] and "1 row(s) fail keep" in reading.notes[1]


def test_keep_reads_the_models_names_and_tells_when_it_cannot(tmp_path):
    reading = read(tmp_path, CSV + "5,1,OX,1,-99\n", 'columns.cu = "cu * 10"\nkeep = "cu > 4"')
    assert [row[0] for row in rows_of(reading)] == ["1", "2", "4"]
    assert "keep leaves out 1 row(s)" in reading.warnings[0]
    assert "not a number" in refusal(tmp_path, CSV + "5,1,OX,1,high\n", 'keep = "cu > 0"')


def test_columns_may_build_on_each_other_and_on_text(tmp_path):
    mine = 'columns = { tonnes = "v * sg", sg = "where(rock == \'ox\', 2, heavy)", cu = "metal / tonnes" }'
    reading = read(
        tmp_path, "period,rock,v,metal\n1,OX,10,40\n2,S,10,30\n", mine, top="parameters.heavy = [9, 3, 9]"
    )
    assert rows_of(reading) == [("1", 1, 0, 20, 2), ("2", 2, 1, 30, 1)]


def test_simulations_are_numbers_where_they_look_like_numbers(tmp_path):
    rows = "".join(f"{sim},1,OX,1,1\n" for sim in ["10", "001", "1.0", "2", "b", "B"])
    blocks = read(tmp_path, "sim,period,rock,tonnes,cu\n" + rows).blocks["pit"]
    assert blocks.simulations == ("1", "2", "10", "b")
    assert (list(blocks.simulation), list(blocks.block_id)) == ([2, 0, 0, 1, 3, 3], [1, 1, 2, 1, 1, 2])


def test_a_mean_beside_the_simulations_is_not_one_of_them(tmp_path):
    reading = read(
        tmp_path, "period,rock,tonnes,cu_2,cu_mean,cu_10\n1,OX,5,1,2,3\n", 'columns.cu = "cu_{sim}"'
    )
    assert by_simulation(reading) == {"2": [("1", 1, 0, 5, 1)], "10": [("1", 1, 0, 5, 3)]}
    assert "cu_mean" in reading.notes[0]


def test_files_side_by_side_join_by_row_number_without_ids(tmp_path):
    assert rows_of(read(tmp_path, {"a": LEFT, "b": RIGHT}, **BOTH)) == BLOCKS


def test_coordinates_are_kept_and_never_cause_an_error(tmp_path):
    content = "XC,YC,ZC,period,rock,tonnes,cu\n1,2,-99,1,OX,1,1\n"
    assert [axis[0] for axis in read(tmp_path, content).blocks["pit"].coordinates] == [1, 2, -99]
    assert read(tmp_path, content.replace("-99", "top")).blocks["pit"].coordinates is None


WIDE = 'columns = { cu = "cu_{sim}", rock = "rock_{sim}" }'
REFUSED = {
    "mined twice": (planned("block_id,period\nA,1\nB,1\nA,2\n"), PLANNED, {}, ["line 2", "line 4", "'A'"]),
    "fractions over 1": (planned("block_id,period,fraction\nA,1,0.5\nA,2,0.502\n"), PLANNED, {}, ["1.002"]),
    "negative fraction": (planned("block_id,period,fraction\nA,1,-0.5\n"), PLANNED, {}, ["plan.csv, line 2"]),
    "id in another case": (planned("block_id,period\na,1\n"), PLANNED, {}, ["'a'", "as written"]),
    "padded id": (
        {"blocks.csv": "block_id,rock,tonnes,cu\n7,OX,1,1\n", "plan.csv": "block_id,period\n007,1\n"},
        PLANNED,
        {},
        ["'007'"],
    ),
    "missing in a scheduled block": (planned("block_id,period\nC,1\n"), PLANNED, {}, ["blocks.csv, line 5"]),
    "schedule without ids": (planned("name,period\nA,1\nB,1\nB,1\nC,1\n"), PLANNED, {}, ["block_id"]),
    "held twice": (planned("block_id,period,tonnes\nA,1,5\n"), PLANNED, {}, ["both", "tonnes"]),
    "half a period": (CSV.replace("3,2,", "3,1.5,"), "", {}, ["line 4", "1.5"]),
    "nothing mined": (CSV, 'keep = "cu > 50"', {}, ["no mined block", "keep"]),
    "no id": (CSV.replace("3,2,", ",2,"), "", {}, ["line 4", "block_id"]),
    "out of range by a formula": (CSV, 'columns.cu = "cu * 100"', {}, ["line 3", "112.5"]),
    "simulations by another name": (
        "realization," + HEADER + "1,1,1,OX,1,1\n2,1,1,OX,1,1\n",
        "",
        {},
        ["columns.sim"],
    ),
    "absent sim column": (CSV, 'columns.sim = "run"', {}, ["'run'"]),
    "no simulation": ("sim," + HEADER + "1,1,1,OX,1,1\n,1,1,OX,1,1\n", "", {}, ["line 3", "sim"]),
    "uneven wide": ("period,tonnes,cu_1,cu_2,rock_1\n1,1,1,1,OX\n", WIDE, {}, ["rock_{sim}", "simulation 2"]),
    "missing in wide": (
        "period,tonnes,cu_1,CU_2,rock_1,rock_2\n1,1,1,,A,A\n",
        WIDE,
        {},
        ["line 2, column CU_2"],
    ),
    "one simulation twice": ({"r1": CSV, "r01": CSV}, "", {"blocks": '"r{sim}"'}, ["both simulation 1"]),
    "fault in a later file": (
        {"r1": CSV, "r2": CSV.replace("950", "-1")},
        "",
        {"blocks": '"r{sim}"'},
        ["r2, line 4"],
    ),
    "no file matches": (CSV, "", {"blocks": '"r{sim}"'}, ["No file matches"]),
    "misspelt file": (CSV, "", {"blocks": '"block.csv"'}, ["'blocks.csv'?"]),
    "a folder": (CSV, "", {"blocks": '"."'}, ["directory"]),
    "short file beside": (
        {"a": LEFT, "b": RIGHT.removesuffix("OX,0.75\n")},
        "",
        BOTH,
        ["a, line 5", "has 3"],
    ),
    "sorted otherwise": (
        {"a": "x,y,z,period,tonnes\n5,0,0,1,1\n15,0,0,1,2\n", "b": "x,y,z,rock,cu\n15,0,0,A,1\n5,0,0,B,2\n"},
        "",
        BOTH,
        ["coordinates"],
    ),
    "misspelt fill": (CSV, "fill.cuu = 0", {}, ["fill.cuu", "'cu'?"]),
    "text fill": (CSV, 'fill.cu = "none"', {}, ["fill.cu", "number"]),
    "misspelt key": (CSV, 'columns.simm = "block_id"', {}, ["'sim'?"]),
    "cycle": (CSV, 'columns = { cu = "a", a = "b", b = "a" }', {}, ["cycle"]),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_refusal_names_the_place_and_the_cause(tmp_path, fault):
    files, mine, parts, words = REFUSED[fault]
    message = refusal(tmp_path, files, mine, **parts)
    assert [word for word in words if word not in message] == [], message


def test_a_block_of_no_material_is_refused(tmp_path):
    path = write(tmp_path)
    path.write_text(path.read_text().replace('"sulphide"', '"sulphide"\nwhen = "cu > 1"'))
    with pytest.raises(
        InputError, match=r"line 4: the block, with rock = 'SUL', cu = 0.3, matches no material"
    ):
        read_mines(load_model(path))


def test_a_replacement_keeps_the_settings_that_still_apply(tmp_path):
    blocks = '{ file = "absent", header = ["block_id", "period", "rock", "tonnes", "cu"] }'
    model = load_model(write(tmp_path, {"a=b": ROWS}, blocks=blocks))
    for spec in (f"{tmp_path}/a=b", f"pit={tmp_path}/a=b"):
        assert rows_of(read_mines(model, block_overrides(model, [spec]))) == BLOCKS
    assert rows_of(read_mines(model, {"pit": pl.read_csv(CSV.encode()).reverse()})) == BLOCKS[::-1]
    with pytest.raises(InputError, match="Did you mean 'pit'"):
        block_overrides(model, ["pitt=x.csv"])


def test_replacing_one_of_two_files_keeps_the_other(tmp_path):
    model = load_model(write(tmp_path, {"a": LEFT, "b": RIGHT, "c": RIGHT.replace("0.3", "9")}, **BOTH))
    assert [row[4] for row in rows_of(read_mines(model, {"pit": tmp_path / "c"}))] == [0.458, 1.125, 9, 0.75]


def test_placing_needs_only_what_rules_and_features_read(tmp_path):
    mine = PLANNED + '\ncolumns.cu = "cu_{sim}"\nkeep = "topo > 0"'
    model = load_model(write(tmp_path, {"new.csv": "rock,cu\nOX,1\nS,2\n"}, mine))
    blocks = read_for_assignment(model, None, tmp_path / "new.csv", period=2).blocks["pit"]
    assert (list(blocks.period), list(blocks.material), list(blocks.columns["cu"])) == (
        [2, 2],
        [0, 1],
        [1, 2],
    )
    with pytest.raises(InputError, match="no period 4"):
        read_for_assignment(model, None, tmp_path / "new.csv", period=4)


def test_a_schedule_that_has_moved_is_looked_for_beside_the_blocks(tmp_path):
    model = load_model(write(tmp_path, {"moved/blocks.csv": UNDATED}, PLANNED))
    with pytest.raises(InputError, match=r"also needs plan\.csv"):
        read_for_assignment(model, "pit", tmp_path / "moved/blocks.csv")
    (tmp_path / "moved/plan.csv").write_text("block_id,period\nA,3\n")
    assert list(read_for_assignment(model, "pit", tmp_path / "moved/blocks.csv").blocks["pit"].period) == [3]


def test_a_given_schedule_overrules_the_blocks_own_periods(tmp_path):
    model = load_model(write(tmp_path, {"blocks.csv": CSV, "plan.csv": "block_id,period\n4,1\n1,2\n"}))
    blocks = read_for_assignment(model, None, tmp_path / "blocks.csv", tmp_path / "plan.csv").blocks["pit"]
    assert (list(blocks.block_id), list(blocks.period)) == ([4, 1], [1, 2])
