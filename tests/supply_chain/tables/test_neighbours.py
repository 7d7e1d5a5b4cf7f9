"""What people add to a sheet: summaries around the table, and totals within it."""

import random

import pytest

from tests.pit import BLOCKS, CSV, HEADER, ROWS, read, refusal, rows_of
from tests.supply_chain.tables.test_workbook import workbook

NAMES = ["x", "y", "z", "period", "rock", "tonnes", "cu"]
PIT = [
    [5 + 10 * n, 5, 105, n // 4 + 1, "OX" if n % 3 else "S", 1000 + 70 * n, (30 + n * n) / 100]
    for n in range(12)
]
FIGURES = [(row[3], row[5], row[6]) for row in PIT]
SUMMARY = [
    ["period", "rock", "tonnes", "cu"],
    [1, "OX", 4420, 0.3],
    [2, "OX", 5540, 0.6],
    ["Total", "", 9960, 0.5],
]


def sheet(*tables):
    """Each table comes with the row and column of its corner."""
    cells = {
        (top + r, left + c): cell
        for top, left, rows in tables
        for r, row in enumerate(rows)
        for c, cell in enumerate(row)
    }
    height, width = (max(axis) + 1 for axis in zip(*cells, strict=True))
    return [[cells.get((r, c), "") for c in range(width)] for r in range(height)]


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


SAVED = {
    "csv": as_csv,
    "trimmed csv": lambda rows: "\n".join(line.rstrip(",") for line in as_csv(rows).split("\n")),
    "workbook": lambda rows: workbook((0, 0), Blocks=rows),
}


def figures(reading):
    return [(period, tonnes, cu) for _, period, _, tonnes, cu in rows_of(reading)]


# The corners of the blocks and of the summary.
PLACES = {
    "right": ((0, 0), (2, 8)),
    "right and level": ((0, 0), (0, 9)),
    "right and higher": ((2, 0), (0, 8)),
    "right and past the end": ((0, 0), (11, 8)),
    "left": ((0, 5), (3, 0)),
    "left and level": ((0, 5), (0, 0)),
    "left and higher": ((1, 6), (0, 0)),
    "above": ((5, 0), (0, 0)),
    "straight above its columns": ((4, 0), (0, 3)),
    "below": ((0, 0), (14, 0)),
    "below its columns": ((0, 0), (15, 3)),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("place", PLACES)
def test_a_summary_is_not_taken_for_the_blocks(tmp_path, place, saved):
    blocks, summary = PLACES[place]
    reading = read(tmp_path, SAVED[saved](sheet((*blocks, [NAMES, *PIT]), (*summary, SUMMARY))))
    assert figures(reading) == FIGURES
    assert reading.warnings == []
    assert "skipped" in reading.notes[0]


@pytest.mark.parametrize("above", [False, True])
def test_a_summary_with_the_blocks_own_first_names_is_skipped(tmp_path, above):
    summary = [NAMES[3:], [1, "OX", 4420, 0.337], [2, "OX", 5540, 0.62], [3, "OX", 6660, 1.225]]

    def stacked(blocks):
        return read(tmp_path, as_csv([*summary, [], *blocks] if above else [*blocks, [], *summary]))

    assert figures(stacked([[*row[3:], row[0]] for row in [NAMES, *PIT]])) == FIGURES
    reading = stacked([row[3:] for row in [NAMES, *PIT]])
    assert (figures(reading), reading.warnings) == (FIGURES, [])


def test_a_short_schedule_is_told_from_a_fuller_summary_by_its_ids(tmp_path):
    plan = sheet((0, 0, [["block_id", "period"], [1, 1], [2, 3]]), (1, 3, SUMMARY))
    files = {"blocks.csv": "block_id,rock,tonnes,cu\n1,OX,5,1\n2,S,6,1\n", "plan.csv": as_csv(plan)}
    assert figures(read(tmp_path, files, 'schedule = "plan.csv"')) == [(1, 5, 1), (3, 6, 1)]


def test_named_figures_below_the_blocks_are_skipped(tmp_path):
    assert rows_of(read(tmp_path, CSV + ",,,,\nBlocks,4,,,\nCut-off,0.3,,,\n")) == BLOCKS


def test_ids_that_start_like_statistics_are_blocks(tmp_path):
    names = ["Alta 1", "Media 1", "Alta 2", "Media 2"]
    rows = "".join(f"{name}{row[1:]}\n" for name, row in zip(names, ROWS.split(), strict=True))
    assert [row[0] for row in rows_of(read(tmp_path, HEADER + rows))] == names


def test_a_summary_may_touch_the_blocks(tmp_path):
    assert figures(read(tmp_path, as_csv(sheet((0, 0, [NAMES, *PIT]), (2, 7, SUMMARY))))) == FIGURES


def test_an_empty_column_within_the_table_parts_nothing(tmp_path):
    rows = [[*row[:5], "", *row[5:]] for row in [NAMES, *PIT]]
    assert figures(read(tmp_path, as_csv(rows))) == FIGURES


def test_a_second_export_with_its_columns_in_another_order_is_not_skipped(tmp_path):
    second = [row[::-1] for row in [NAMES, *PIT[3:]]]
    assert "line 6" in refusal(tmp_path, as_csv([NAMES, *PIT[:3], [], *second]))


def with_totals(names, rows, labelled, above=False):
    """A total for each period, and one of all. `labelled` gives its cells up to the tonnes."""

    def total(period, own):
        tonnes = sum(row[-2] for row in own)
        return [*labelled(period), tonnes, round(sum(row[-2] * row[-1] for row in own) / tonnes, 3)]

    table = [names]
    for period in (1, 2, 3):
        own = [row for row in rows if row[-4] == period]
        table += [total(period, own), *own] if above else [*own, total(period, own)]
    return [*table, total(3, rows)]


LABELS = [
    "Total",
    "Sub-total",
    "Total period 1",
    "Bench 105 Total",
    "Zwischensumme",
    "Sous-total",
    "Итого",
    "小计",
    "Average",
    "Bench 105",
    "Jami",
    "",
]


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize("ids", ["{}", "B-{}"])
def test_subtotals_are_skipped_whatever_their_label(tmp_path, label, ids):
    rows = [[ids.format(number), *row[3:]] for number, row in enumerate(PIT, 1)]
    table = with_totals(["block_id", *NAMES[3:]], rows, lambda period: [label, period, "OX"])
    reading = read(tmp_path, as_csv(table))
    assert figures(reading) == FIGURES
    assert "6, 11, 16, 17 (total" in reading.notes[0]


@pytest.mark.parametrize("saved", ["csv", "workbook"])
@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize("cells", [",,,{},", ",,,{} Total,", ",,,{},OX Total"])
def test_subtotals_of_blocks_with_no_id_are_skipped(tmp_path, cells, above, saved):
    assert (
        figures(
            read(
                tmp_path,
                SAVED[saved](with_totals(NAMES, PIT, lambda period: cells.format(period).split(","), above)),
            )
        )
        == FIGURES
    )


def test_totals_that_look_just_like_blocks_are_warned_of(tmp_path):
    table = with_totals(NAMES[3:], [row[3:] for row in PIT], lambda period: [period, "OX"])
    (warning,) = read(tmp_path, as_csv(table)).warnings
    assert "line 6" in warning and "total" in warning and "3 more" in warning


@pytest.mark.parametrize("word", ["Total", "Media Luna", "Mean", "All"])
@pytest.mark.parametrize("column", [0, 7])
def test_a_code_that_reads_like_a_total_is_a_blocks(tmp_path, word, column):
    codes = ["zone", "Part", word, "None", "Part", word, "None", "None", word, "Part", "Part", word, word]
    rows = [[*row[:column], code, *row[column:]] for code, row in zip(codes, [NAMES, *PIT], strict=True)]
    assert figures(read(tmp_path, as_csv(rows))) == FIGURES


def test_a_block_that_lacks_its_id_is_no_total_for_having_the_tonnes_of_two(tmp_path):
    assert "block_id is missing" in refusal(
        tmp_path, HEADER + "1,1,S,1000,0.5\n2,1,S,2000,0.8\n,1,S,3000,0.2\n"
    )


def test_blocks_whose_tonnes_often_add_up_are_all_read(tmp_path):
    draw = random.Random(0)
    for _ in range(10):
        rows = [
            [
                draw.choice(["{}", "{}", "{}", "ramp {}"]).format(n),
                1,
                "OX" if n else "S",
                draw.choice([500, 1000, 2000]),
                draw.choice([0.4, 0.5, 0.6]),
            ]
            for n in range(40)
        ]
        reading = read(tmp_path, HEADER + as_csv(rows))
        assert (len(rows_of(reading)), reading.warnings) == (40, [])


@pytest.mark.parametrize("padding", ["", ",,"])
@pytest.mark.parametrize(
    "grid",
    [
        "0,10,0,10,100,5,CENTRE",
        "0,10,0,10,100,5,BOTTOM-LEFT\n35,0,0,0,0,100",
        "0,10,0,10,100,5,CORNER\n35,0,0,ROTATION",
    ],
)
def test_micromines_origin_and_rotation_are_no_blocks(tmp_path, grid, padding):
    rows = "".join(f"5,5,{n},10,{row}\n" for n, row in enumerate(ROWS.split()))
    types = "REAL,REAL,REAL,REAL,LONG,SHORT,CHARACTER,REAL,REAL\n"
    above = "".join(f"{line}{padding}\n" for line in grid.split())
    assert rows_of(read(tmp_path, "EAST,NORTH,RL,_RL," + HEADER + types + above + rows)) == BLOCKS


@pytest.mark.parametrize("error", ["#N/A", "#REF!"])
def test_a_spreadsheets_error_is_neither_a_comment_nor_a_code(tmp_path, error):
    assert "line 4" in refusal(tmp_path, CSV.replace("3,2,", f"{error},2,"))
    assert "line 4, column rock" in refusal(tmp_path, CSV.replace("SUL,950", f"{error},950"))
