import io
import zipfile

import pytest
import xlsxwriter

from tests.pit import BLOCKS, read, refusal, rows_of

TABLE = [["block_id", "period", "rock", "tonnes", "cu"]] + [
    [int(name), period, ["OX", "SUL"][material], tonnes, cu] for name, period, material, tonnes, cu in BLOCKS
]


def workbook(corner=(3, 2), **sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(corner[0] + number, corner[1], row)
    return buffer.getvalue()


def with_cell(row, column, value):
    table = [list(cells) for cells in TABLE]
    table[row][column] = value
    return table


def test_the_table_is_found_on_any_sheet_under_a_title(tmp_path):
    rows = [["Pit"], [], TABLE[0], ["", "", "", "t", "%"], *TABLE[1:], [], ["Total", "", "", 18550.5]]
    reading = read(tmp_path, workbook(Empty=[], Prices=[["cu", "au"], [1, 2]], Blocks=rows))
    assert rows_of(reading) == BLOCKS
    assert any("'Prices'" in note for note in reading.notes)


def test_an_error_names_the_row_as_the_spreadsheet_numbers_it(tmp_path):
    assert "sheet 'Blocks', row 6, column cu" in refusal(tmp_path, workbook(Blocks=with_cell(2, 4, "high")))


def test_numbers_keep_every_digit(tmp_path):
    assert rows_of(read(tmp_path, workbook(A=with_cell(1, 4, 1.23456789e-8))))[0][4] == 1.23456789e-8


def test_a_number_beside_text_with_a_decimal_comma_keeps_its_value(tmp_path):
    assert rows_of(read(tmp_path, workbook(A=with_cell(1, 4, "0,458")))) == BLOCKS


def test_two_sheets_that_both_fit_need_the_key_sheet(tmp_path):
    content = workbook(Old=with_cell(1, 4, 9), New=TABLE)
    assert "sheet =" in refusal(tmp_path, content)
    assert rows_of(read(tmp_path, content, blocks='{ file = "blocks.csv", sheet = "new" }')) == BLOCKS
    assert "'New'?" in refusal(tmp_path, content, blocks='{ file = "blocks.csv", sheet = "Neww" }')


def test_blocks_and_schedule_may_share_a_workbook(tmp_path):
    content = workbook(Plan=[row[:2] for row in TABLE], Blocks=[[row[0], *row[2:]] for row in TABLE])
    assert rows_of(read(tmp_path, content, 'schedule = "blocks.csv"')) == BLOCKS


@pytest.mark.parametrize(
    ("content", "word"),
    [(workbook(A=TABLE)[:-50], "damaged"), (workbook((1_000_000, 16_000), A=TABLE), "limit")],
    ids=["cut", "vast"],
)
def test_a_damaged_or_vast_workbook_is_refused(tmp_path, content, word):
    assert word in refusal(tmp_path, content)


def with_error(error, **sheets):
    """Each cell that holds 777 becomes a formula that failed."""
    cell = f' t="e"><f t="array" ref="A1">A2:A9</f><v>{error}</v>'.encode()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(**sheets))) as source,
        zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b"><v>777</v>", cell))
    return buffer.getvalue()


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#FIELD!", "#GETTING_DATA"])
def test_a_newer_error_matters_only_in_a_cell_that_is_read(tmp_path, error):
    noted = [[*row, 777 if number else "note"] for number, row in enumerate(TABLE)]
    assert rows_of(read(tmp_path, with_error(error, Sums=[["a", "b"], [777, 1]], Blocks=noted))) == BLOCKS
    for column in (1, 2, 4):
        message = refusal(tmp_path, with_error(error, Blocks=with_cell(2, column, 777)))
        assert f"row 6, column {TABLE[0][column]}: '{error}'" in message and "formula" in message


def test_text_with_thousands_points_is_not_taken_for_decimals(tmp_path):
    rows = [TABLE[0], [1, 1, "OX", "2.525", 0.458], [2, 1, "S", 950, 1.125], [3, 1, "S", "12.500,5", 0.3]]
    assert [row[3:] for row in rows_of(read(tmp_path, workbook(A=rows)))] == [
        (2525, 0.458),
        (950, 1.125),
        (12500.5, 0.3),
    ]
