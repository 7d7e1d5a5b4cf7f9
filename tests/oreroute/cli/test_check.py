import json
import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from oreroute.cli.app import app
from supply_chain.blocks.reading import read_mines
from supply_chain.errors import InputError
from supply_chain.inventory.stocks_file import read_stocks
from supply_chain.model.loading import load_model
from tests.pit import CASES, CSV, HEADER, needs_cases, write


def check(*arguments):
    return CliRunner().invoke(app, ["check", *map(str, arguments)])


def folders(kind):
    return pytest.mark.parametrize("folder", sorted(CASES.glob(f"{kind}/*")), ids=lambda path: path.name)


@needs_cases
@folders("forms")
def test_each_form_gives_its_expected_figures(folder):
    summary = json.loads(check(folder / "model.toml", "--json").stdout)
    found = summary["mines"]["pit"]
    expected = json.loads((folder / "expected.json").read_text())["mines"]["pit"]
    assert summary["warnings"] == []
    assert expected.get("tonnes_by_period", {}).items() <= found["tonnes_by_period"].items()
    assert found["simulations"] == expected["simulations"]
    for name, material in expected["materials"].items():
        assert found["materials"][name]["tonnes"] == pytest.approx(material["tonnes"])
        assert found["materials"][name]["grades"] == pytest.approx(material["grades"])


@needs_cases
@folders("refusals")
def test_each_refusal_holds_its_words(folder):
    error = check(folder / "model.toml").exception
    assert isinstance(error, InputError)
    for word in (folder / "message-names.txt").read_text().split():
        assert re.search(rf"\b{re.escape(word)}\b", str(error).replace(str(folder), ""))


@needs_cases
@folders("warnings")
def test_each_doubtful_input_is_refused_or_warned_of_in_its_words(folder):
    model = load_model(folder / "model.toml")
    try:
        if (folder / "stocks.csv").exists():
            read_stocks(model, folder / "stocks.csv", 2)
        told = " ".join(read_mines(model).warnings)
    except InputError as error:
        told = str(error)
    for words in (folder / "message-names.txt").read_text().splitlines():
        assert words in told.replace(str(folder), "")


def test_a_misspelt_column_in_the_present_rule_is_refused(tmp_path):
    rule = '[[mines.pit.current]]\nwhen = "{} == \'OX\'"\nto = ["dump"]'
    assert check(write(tmp_path, tail=rule.format("rock"))).exit_code == 0
    assert "'rok'" in str(check(write(tmp_path, tail=rule.format("rok"))).exception)
    assert check(tmp_path / "model.toml", "--blocks", tmp_path / "blocks.csv").exit_code == 0
    (warning,) = read_mines(load_model(tmp_path / "model.toml")).warnings
    assert "'rok'" in warning and "Did you mean 'rock'?" in warning


def test_figures_are_means_over_simulations_with_their_spread(tmp_path):
    model = write(tmp_path, "sim," + HEADER + "1,1,1,S,100,1\n1,2,2,S,100,2\n2,1,1,S,600,3\n2,2,2,OX,50,1\n")
    mine = json.loads(check(model, "--json").stdout)["mines"]["pit"]
    sulphide = mine["materials"]["sulphide"]
    assert (sulphide["blocks"], sulphide["tonnes"], sulphide["grades"]) == (1.5, 400, {"cu": 2.625})
    assert sulphide["spread"]["cu"] == {"min": 1.5, "max": 3, "std": 0.75}
    assert mine["tonnes_by_period"] == {"1": 350, "2": 75, "3": 0}
    assert re.search(r"cu \(%\) +2.625 +1.5 +3 +0.75", check(model).stdout)


def test_a_files_text_is_shown_and_not_obeyed(tmp_path):
    result = check(
        write(tmp_path, "[bold]Title\n" + CSV.replace("SUL", "\x1b[2J[/red]"), when="rock == 'none'")
    )
    assert "\\x1b[2J[/red]" in result.stdout and "[bold]Title" in result.stdout
    assert "warning: Mine pit: material oxide gets no blocks" in result.stderr


def test_a_fault_ends_with_exit_2_and_no_traceback(tmp_path):
    command = [sys.executable, "-m", "oreroute", "check", write(tmp_path, CSV.replace("0.3", "-")), "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert "line 4, column cu" in done.stderr and "Traceback" not in done.stderr
