import io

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
