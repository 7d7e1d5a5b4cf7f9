import gzip
import io
import zipfile

import pytest

from supply_chain.files import text_bytes
from tests.pit import BLOCKS, CSV, HEADER, ROWS, read, refusal, rows_of

EUROPEAN = CSV.replace(",", ";").replace(".", ",")
NOTED = HEADER.replace("\n", ",note\n")


@pytest.fixture(params=["whole", "a line at a time"])
def stretches(request, monkeypatch):
    """A large file is parsed in stretches, and any of its lines may be the first or last of one."""
    if request.param != "whole":
        monkeypatch.setattr(text_bytes, "_PIECE", 0)
        monkeypatch.setattr(text_bytes, "_STRETCH", 1)


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_notes(*notes):
    return NOTED + "".join(f"{row}{note}\n" for row, note in zip(ROWS.split(), notes, strict=True))


SAME = {
    "mark": CSV.encode("utf-8-sig"),
    "utf-16 without a mark": CSV.encode("utf-16-le"),
    "utf-32": CSV.encode("utf-32"),
    "old Mac": CSV.replace("\n", "\r"),
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "DOS end of file": CSV + "\x1a",
    "no last line end": CSV.strip(),
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "zip": zipped(only=CSV),
    "pipes": CSV.replace(",", " | "),
    "aligned": "".join("".join(f"{cell:>12}" for cell in line.split(",")) + "  \n" for line in CSV.split()),
    "uneven tabs": CSV.replace(",", "\t").replace("OX", "OX\t"),
    "aligned names with spaces": "Block ID  period  rock  tonnes  cu\n" + ROWS.replace(",", "   "),
    "numpy's header": "# " + CSV.replace(",", " "),
    "commented header": "#" + CSV,
    "told separator": "sep=;\n" + EUROPEAN,
    "thousands points": EUROPEAN.replace("2500", "2.500"),
    "thousands spaces": EUROPEAN.replace("2500", "2\u202f500"),
    "thousands apostrophes": CSV.replace("2500", "2'500"),
    "thousands commas": CSV.replace(",2500", ',"2,500"').replace("12500.5", '"12,500.5"'),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{c}"' for c in row.split(";")) for row in EUROPEAN.split()
    ),
    "full-width digits": CSV.replace("950", "\uff19\uff15\uff10"),
    "per cent signs": CSV.replace("0.458", "0.458%").replace("0.3", "0.3 %"),
    "Fortran": CSV.replace("2500,0.458", "2.5D+03,4.58d-1").replace("0.75", "0.75+000"),
    "title that names columns": "tonnes, cu and rock by period\n\n" + CSV,
    "title with a lone quote": '"Pit 7 at 10 m\n' + CSV,
    "line 2 like GSLIB's": "Export\n2 pits\n" + CSV,
    "groups above": "keys,,,grades,\n" + CSV,
    "units": HEADER + ",-,,t,%\n" + ROWS,
    "rule": HEADER + "------\n" + ROWS,
    "Vulcan unlabelled": HEADER + ",when,code,mass,copper\n,integer,name,float,float\n,0,air,0,-99\n" + ROWS,
    "comments among rows": CSV.replace("3,2", "# bench 2\n#9,1,OX,10,0.5\n\n3,2"),
    "two files end to end": CSV.replace("3,2", "\ufeff" + HEADER + "3,2"),
    "total": CSV + "Total,7,,18550.5,2.633\n,,,,\nExported by Pit Planner\n",
    "subtotal": CSV.replace("3,2", "Subtotal,1,,5100,0.8\n3,2"),
    "closing separator": HEADER + ROWS.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in CSV.split()),
    "types above an empty first column": "".join(
        f",{line}\n" for line in (HEADER + "int,int,name,float,float\n" + ROWS).split()
    ),
    "remarks left off": with_notes("", ",wet", "", ""),
    "line break in a cell": with_notes(',"a\nb"', ',"c, d"', ",", ',"e ""f"""'),
    "line break in a name": CSV.replace(",cu\n", ',cu,"long\nnote"\n'),
    "inch marks": with_notes(',6" pipe', ',8" pipe', ",", ","),
    "space before quotes": with_notes(', "a, b"', ",", ",", ","),
}


@pytest.mark.usefixtures("stretches")
@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_same_blocks(tmp_path, form):
    assert rows_of(read(tmp_path, SAME[form])) == BLOCKS


REFUSED = {
    "a cell too many": (CSV.replace("0.3", "0,3"), ["line 4", "6 cell(s) for 5"]),
    "one too many and one too few": (with_notes(",1", ",1,2", "", ",1"), ["line 3", "1 more"]),
    "cut off": (CSV[:-8], ["line 5", "cut off"]),
    "a gap in aligned columns": (CSV.replace(",", " ").replace("SUL 950", "950"), ["line 4"]),
    "past a closing separator": (HEADER + ROWS.replace("\n", ",\n").replace("0.3,", "0,3"), ["line 4"]),
    "open quote": (CSV.replace("2,1,SUL", '2,1,"SUL'), ["line 3", "quotation"]),
    "two open quotes": (CSV.replace(",SUL", ',"SUL'), ["line 3", "quotation"]),
    "detection limit": (
        CSV.replace("0.3", "<0.01").replace("0.75", "<0.01"),
        ["line 4", "cu", "<0.01", "1 more"],
    ),
    "lines as an editor counts": (
        "Title\n\n" + with_notes(',"a\nb"', ",\n", ",", ",").replace("0.3", "x"),
        ["line 8"],
    ),
    "a first row with no numbers": (HEADER + "B1,?,OX,?,?\nB2,1,OX,1,1\nB3,1,OX,1,1\n", ["line 2", "'?'"]),
    "either mark": ("block_id;period;rock;tonnes;cu\n1;1;OX;2.500;1\n", ["two ways", "decimal"]),
    "a slipped comma": (CSV.replace(",", "\t").replace("0.458", "1,458"), ["line 2", "two ways"]),
    "a name twice": (CSV.replace("block_id", "CU"), ["twice", "1 and 5"]),
    "no names": (ROWS, ["header"]),
    "no rows": (HEADER, ["no rows"]),
    "empty": (" \n", ["empty"]),
    "binary": (bytes(range(256)) * 9, ["not text"]),
    "cut gzip": (gzip.compress(CSV.encode())[:-9], ["cut short"]),
    "cut UTF-16": (CSV.encode("utf-16")[:-1], ["cut short"]),
    "cut Parquet": (b"PAR1\x15\x04\xff\x80", ["damaged"]),
    "two in a zip": (zipped(a=CSV, b=CSV), ["2 files"]),
    "OMF 1": (b"\x84\x83\x82\x81OMF-v0.9.0" + bytes(60), ["OMF", "CSV"]),
    "OMF 2": (zipped(**{"index.json.gz": "", "1.parquet": ""}), ["OMF", "CSV"]),
    "too many columns": ("c," * 30_000 + "\n", ["20,000"]),
}


@pytest.mark.usefixtures("stretches")
@pytest.mark.parametrize("fault", REFUSED)
def test_a_refusal_names_the_place_and_the_cause(tmp_path, fault):
    content, words = REFUSED[fault]
    message = refusal(tmp_path, content)
    assert [word for word in ["blocks.csv", *words] if word not in message] == [], message


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(only=content)])
def test_an_archive_that_unpacks_out_of_all_proportion_is_refused(tmp_path, pack):
    assert "unpacks to over" in refusal(tmp_path, pack(b"0" * 70_000_000))


@pytest.mark.parametrize(("mark", "tonnes"), [(",", 2500), (".", 2.5)])
def test_the_key_decimal_settles_a_doubtful_number(tmp_path, mark, tonnes):
    blocks = f'{{ file = "blocks.csv", decimal = "{mark}" }}'
    assert rows_of(read(tmp_path, REFUSED["either mark"][0], blocks=blocks))[0][3] == tonnes


def test_thousands_points_far_down_a_file_are_not_decimals(tmp_path):
    content = "block_id;period;rock;tonnes;cu\n" + "1;1;OX;900;0,5\n" * 1500 + "2;1;OX;2.500;1\n"
    assert rows_of(read(tmp_path, content))[-1][3] == 2500


@pytest.mark.usefixtures("stretches")
def test_every_skipped_line_is_reported(tmp_path):
    notes = " ".join(read(tmp_path, "Pit\n" + HEADER + ",,,t,%\n" + ROWS + "\n# end\nTotal,,,1,1\n").notes)
    for told in ("1 (title)", "3 (units", "8 (empty)", "9 (comment)", "10 (total)"):
        assert f"line {told}" in notes


def test_ids_that_start_like_comments_are_blocks(tmp_path):
    content = HEADER + "".join(f"#{row}\n" for row in ROWS.split())
    assert [row[0] for row in rows_of(read(tmp_path, content))] == ["#1", "#2", "#3", "#4"]


@pytest.mark.parametrize(
    ("page", "word"),
    [
        ("cp1252", "Óxido"),
        ("cp1250", "Złoże"),
        ("cp1251", "Окисел"),
        ("gbk", "氧化矿"),
        ("cp932", "酸化鉱"),
        ("cp850", "Óxido"),
    ],
)
def test_the_models_words_settle_the_code_page(tmp_path, page, word):
    assert (
        rows_of(read(tmp_path, CSV.replace("OX", word).encode(page), when=f"rock == '{word.lower()}'"))
        == BLOCKS
    )


@pytest.mark.parametrize(
    "content", [ROWS, ROWS.replace(",", " "), EUROPEAN.partition("\n")[2], "Pit\n" + ROWS, CSV]
)
def test_given_names_serve_a_file_with_or_without_its_own(tmp_path, content):
    blocks = '{ file = "blocks.csv", header = ["block_id", "period", "rock", "tonnes", "cu"] }'
    assert rows_of(read(tmp_path, content, blocks=blocks)) == BLOCKS
