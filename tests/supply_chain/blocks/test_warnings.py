import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import load_model
from tests.pit import CASES, CSV, HEADER, ROWS, needs_cases, read, write

OUTPUTS = (
    'outputs.concentrate = {{ tonnes = "0.1 * tonnes", cu = "{}" }}\noutputs.tails = {{ tonnes = "{}" }}'
)
WARNED = {
    "fraction": (CSV, {"mine": 'columns.cu = "cu / 100"'}, "looks like a fraction"),
    "idle material": (CSV, {"when": "cu > 9"}, "oxide gets no blocks"),
    "unreachable": (CSV, {"tail": "[locations.leach]"}, "leach cannot be reached"),
    "uneven": ("sim," + HEADER + "1,1,1,OX,1,1\n1,2,1,S,1,1\n2,1,1,S,1,1\n", {}, "differ in their number"),
    "tonnes": (CSV, {"tail": OUTPUTS.format(0, "tonnes * (1 - cu / 100)")}, "more tonnes than came in"),
    "metal": (
        CSV,
        {"tail": OUTPUTS.format("cu * 9", "0.9 * tonnes")},
        "more cu metal than came in, up to 180.0%",
    ),
    "stacked": (CSV + ROWS, {}, "rows_per_simulation = 4"),
    "near code": (CSV.replace("1,1,OX", "1,1,OX."), {}, "'OX.'"),
    "garbled code": (CSV, {"when": "rock in ['OX', 'Ã³x']"}, "encoding"),
    "idle column": (CSV, {"mine": 'columns.zone = "rock"'}, "nothing reads columns.zone"),
}


@pytest.mark.parametrize("doubt", WARNED)
def test_each_doubt_gives_one_warning(tmp_path, doubt):
    content, parts, words = WARNED[doubt]
    (warning,) = read(
        tmp_path, content, parts.get("mine", ""), **{k: parts[k] for k in parts if k != "mine"}
    ).warnings
    assert words in warning


def test_per_cent_that_is_declared_as_a_fraction_is_warned_of(tmp_path):
    path = write(tmp_path, CSV.replace("1.125", "0.9"))
    path.write_text(path.read_text().replace('"%"', '"fraction"'))
    assert "looks like per cent" in read_mines(load_model(path)).warnings[0]


def test_outputs_that_balance_give_no_warning(tmp_path):
    assert read(tmp_path, CSV, tail=OUTPUTS.format("cu", "0.9 * tonnes")).warnings == []


@needs_cases
@pytest.mark.parametrize("case", ["kd", "copper-gold", "pooling/rt2"])
def test_sound_cases_give_no_warning(case):
    assert read_mines(load_model(CASES / case / "model.toml")).warnings == []
