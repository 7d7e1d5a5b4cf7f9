import json

import pytest
from typer.testing import CliRunner

from oreroute.cli.app import app
from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import load_model
from tests.pit import CASES, CSV, needs_cases


def init(*arguments):
    return CliRunner().invoke(app, ["init", *map(str, arguments)])


def drafted(blocks, folder, *options):
    result = init(blocks, "--out", folder / "model.toml", *options)
    assert result.exit_code == 0, result.exception
    model = load_model(folder / "model.toml")
    assert list(model.locations) == ["mill", "stockpile", "dump"] and "PLACEHOLDER" in model.text
    found = read_mines(model).blocks["pit"]
    return model, len(found.simulations), found.content(model, "tonnes").sum() / len(found.simulations)


@needs_cases
@pytest.mark.parametrize(
    "form",
    [
        "brazilian-excel",
        "comment-header",
        "sub-blocks",
        "unicode-text",
        "vulcan",
        "wet-tonnes",
        "wide",
        "workbook",
    ],
)
def test_the_draft_reads_each_form_with_its_true_tonnes(tmp_path, form):
    model, simulations, tonnes = drafted(next((CASES / "forms" / form).glob("blocks.*")), tmp_path)
    assert (model.grades, model.periods) == ({"cu": "%", "au": "g/t"}, 3)
    assert (simulations, tonnes) == (1 if form in ("sub-blocks", "vulcan") else 3, pytest.approx(61_800))


@pytest.mark.parametrize(
    ("content", "grades", "periods", "simulations", "tonnes"),
    [
        ("t\n1 2 1 1\nvalue\n1\n2\n3\n4\n", {"grade": "%"}, 1, 2, 5400),
        (
            "Year,Tonnes,Cu_ppm,As\n2027,5,4000,300\n2029,6,-1,20\n0,7,1,1\n",
            {"cu": "ppm", "as": "ppm"},
            3,
            1,
            11,
        ),
        (
            "period,vol,sg,SiO2,Al2O3,Fe\n0,10,2,1,1,60\n1,10,-99,1,1,60\n",
            dict.fromkeys(["fe", "al2o3", "sio2"], "%"),
            2,
            1,
            20,
        ),
        ('ton,Au_sim1,Au_sim2,"x""\x1b",rock\n8,1,2,3,it\'s\n', {"au": "g/t"}, 1, 2, 8),
    ],
    ids=["bare GSLIB", "calendar years", "air", "wide"],
)
def test_a_file_with_gaps_still_gives_a_model_that_runs(
    tmp_path, content, grades, periods, simulations, tonnes
):
    (tmp_path / "b.txt").write_text(content)
    model, *found = drafted(tmp_path / "b.txt", tmp_path)
    assert (model.grades, model.periods, *found) == (grades, periods, simulations, tonnes)


def test_names_may_be_given_for_a_file_without_any(tmp_path):
    (tmp_path / "b.txt").write_text("1 50 0.5\n2 70 0.6\n")
    assert drafted(tmp_path / "b.txt", tmp_path, "--header", "id,tonnes,cu")[2] == 120


def test_an_existing_model_is_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b.csv").write_text(CSV)
    (tmp_path / "model.toml").write_text("mine")
    assert "exists already" in str(init("b.csv").exception)
    assert (tmp_path / "model.toml").read_text() == "mine"
    assert init("b.csv", "--force").exit_code == 0
    assert 'blocks = "b.csv"' in (tmp_path / "model.toml").read_text()


@needs_cases
@pytest.mark.parametrize(
    "case", ["density-kg-m3", "loi-as-simulations", "metal-as-grade", "tonnes-not-found", "yyyymm-periods"]
)
def test_a_file_that_invites_a_wrong_guess_gets_the_right_one(tmp_path, case):
    folder = CASES / "drafts" / case
    printed = json.loads(init(folder / "blocks.csv", "--out", tmp_path / "model.toml", "--json").stdout)
    mine = json.loads((folder / "expected.json").read_text())["mines"]["pit"]
    totals, ore = printed["totals"], mine["materials"]["ore"]
    assert (totals["simulations"], printed["warnings"]) == (mine["simulations"], [])
    assert (totals["tonnes"], totals["grades"]) == (
        pytest.approx(ore["tonnes"]),
        pytest.approx(ore["grades"]),
    )
    assert totals["tonnes_by_period"] == mine.get("tonnes_by_period", totals["tonnes_by_period"])


def test_guesses_are_shown_with_their_totals_and_doubts(tmp_path):
    rows = "".join(f"1,1000,{fe}\n" for fe in (60, 40, -60.5, -41, -33, -20, -12, -5))
    (tmp_path / "b.csv").write_text(f"period,Mass,FE\n{rows}")
    result = init(tmp_path / "b.csv", "--out", tmp_path / "model.toml")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert {"tonnes = Mass 8,000 t in 8 blocks", "? fe = max(FE, 0) mean 12.5 %"} <= set(lines)
    assert "b.csv: fe is doubtful: FE is negative in 6 row(s), down to -60.5" in result.stderr
    assert '"max(FE, 0)"  # PLACEHOLDER, DOUBTFUL: FE is negative' in (tmp_path / "model.toml").read_text()
