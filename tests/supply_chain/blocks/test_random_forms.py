"""Random tables, written in random forms, are read back exactly."""

import csv
import gzip
import io
import random

import polars as pl
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from tests.pit import by_simulation, read, seeded

IDS = ["007", "7", "12E2", "1200", "B-1", "=A1", "1.0", "NA", "a b", "ó", "3", "4"]


def numeral(value, mark, style):
    text = {
        "plain": f"{value}",
        "fixed": f"{value:.5f}",
        "grouped": f"{value:,.4f}",
        "Fortran": f"{value:.9E}",
    }[style]
    text = text.replace("E", "D")
    return text.translate(str.maketrans(".,", ",.")) if mark == "," else text


def as_text(rows, pick):
    separator, mark = pick([",", ";", "\t", "|", " "]), pick(".,")
    style, pad = pick(["plain", "fixed", "grouped", "Fortran"]), pick(["", "", "  "]) * (separator != " ")
    text = io.StringIO()
    end = pick(["\n", "\r\n", "\r"])
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=pick([0, 0, csv.QUOTE_ALL]))
    text.write(pick(["", f"Pit model{end}{end}", f"# grid: 4, 3; 2{end}# cu in %{end}"]))
    for number, row in enumerate(rows):
        writer.writerow(
            f"{pad}{numeral(cell, mark, style) if isinstance(cell, float) else cell}{pad}" for cell in row
        )
        if number == 0 and pick([0, 0, 1]):
            writer.writerow("unit" for _ in row)
        text.write(pick(["", "", "", "", "", end, f"# remark{end}"]))
    content = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return pick([bytes, bytes, gzip.compress])(content)


def as_parquet(rows, pick):
    pl.DataFrame(rows[1:], rows[0], orient="row").write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def as_workbook(rows, pick):
    with xlsxwriter.Workbook(
        buffer := io.BytesIO(), {"in_memory": True, "strings_to_formulas": False}
    ) as book:
        book.add_worksheet().write(0, 0, "Read me")
        sheet, left = book.add_worksheet(), pick([0, 2])
        for number, row in enumerate(pick([[], [["Title"], []]]) + rows):
            sheet.write_row(number, left, row)
    return buffer.getvalue()


def saved(records, chance):
    names = chance.sample(list(records[0]), len(records[0]))
    rows = [[chance.choice([str.upper, str.lower])(name) for name in names]]
    rows += [[record[name] for name in names] for record in records]
    return chance.choice([as_text] * 4 + [as_parquet, as_workbook])(rows, chance.choice)


def only(record, *names):
    return {name: record[name] for name in names}


def laid_out(blocks, simulations, shape, apart):
    """The files' records, the value of `blocks`, and the mine's other keys."""
    keys = ["block_id", "tonnes", *([] if apart else ["period"])]
    fixed = [only(block, *keys) for block in blocks]
    runs = {sim: [one | own for one, own in zip(fixed, run, strict=True)] for sim, run in simulations.items()}
    long = [row | {"sim": sim} for sim, run in runs.items() for row in run]
    if shape == "long":
        return {"b": long}, '"b"', ""
    if shape == "files":
        return {f"b{sim:02}": run for sim, run in runs.items()}, '"b{sim}"', ""
    if shape == "stacked":
        stack = [row for run in runs.values() for row in run]
        return {"b": stack}, f'{{ file = "b", rows_per_simulation = {len(blocks)} }}', ""
    if shape == "beside":
        return (
            {"a": fixed[::-1], "b": [only(row, "block_id", "sim", "cu", "rock") for row in long]},
            '["a", "b"]',
            "",
        )
    wide = [
        row
        | {f"{name}_{sim:03}": value for sim, run in simulations.items() for name, value in run[at].items()}
        for at, row in enumerate(fixed)
    ]
    return {"b": wide}, '"b"', 'columns = { cu = "cu_{sim}", rock = "rock_{sim}" }'


@seeded(200)
@given(st.integers(0, 2**32), st.sampled_from(["long", "wide", "files", "stacked", "beside"]), st.booleans())
def test_a_random_table_in_a_random_form_is_read_back(tmp_path_factory, seed, shape, apart):
    chance = random.Random(seed)
    blocks = [
        {"block_id": name, "period": chance.randint(1, 3), "tonnes": chance.randint(1, 20_000_000) / 4}
        for name in chance.sample(IDS, chance.randint(1, 8))
    ]
    simulations = {
        sim: [
            {"cu": chance.randint(0, 999) / 100, "rock": chance.choice(["Óx", "óX", "Sul 2"])} for _ in blocks
        ]
        for sim in range(1, chance.randint(1, 3) + 1)
    }
    tables, entry, mine = laid_out(blocks, simulations, shape, apart)
    if apart:
        tables["plan"] = [only(block, "block_id", "period") for block in blocks]
        mine += '\nschedule = "plan"'
    files = {name: saved(records, chance) for name, records in tables.items()}
    reading = read(tmp_path_factory.mktemp("form"), files, mine, blocks=entry, when="rock == 'óx'")
    assert {sim: sorted(rows) for sim, rows in by_simulation(reading).items()} == {
        str(sim): sorted(
            (block["block_id"], block["period"], int(own["rock"] == "Sul 2"), block["tonnes"], own["cu"])
            for block, own in zip(blocks, run, strict=True)
        )
        for sim, run in simulations.items()
    }
