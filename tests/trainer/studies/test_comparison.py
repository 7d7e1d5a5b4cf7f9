import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from oreroute.cli.results import print_comparison
from tests.capacity_mines import gold_blocks, gold_ceiling, gold_mine
from tests.mines import small_blocks, small_mine

QUICK = oreroute.Settings(caution=0, particles=2, iterations=1, threads=1)
RULE = """
[[mines.pit.current]]
when = "ni >= 1.3 and rock != '<b>'"
to = ["rich"]

[[mines.pit.current]]
to = ["dump"]
"""


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.slow
def test_the_study_on_held_out_simulations(tmp_path, capsys):
    path = small_mine(tmp_path)
    path.write_text(path.read_text() + RULE)
    model = oreroute.load_model(path)
    found = oreroute.compare(model, settings=QUICK)
    figures, earned = json.loads(json.dumps(found.as_dict(), allow_nan=False)), found.scenarios_table()
    assert [*found.table()["strategy"]] == [
        "current",
        "cut_off",
        "estimate",
        "paper",
        "default",
        "steered",
        "wait_and_see",
    ]
    assert (earned["wait_and_see"] > earned.drop("scenario", "wait_and_see").max_horizontal()).all()
    for name, gaps in (
        ("vss", earned["default"] - earned["estimate"]),
        ("evpi", earned["wait_and_see"] - earned["default"]),
    ):
        assert figures[name] == pytest.approx(gaps.mean())
        assert figures[f"{name}_standard_error"] == pytest.approx(gaps.std() / np.sqrt(len(gaps)))
    assert figures["evpi"] > 0
    for name in ("steered", "default"):
        gaps = earned[name] - earned["current"]
        expected = {"mean": gaps.mean(), "standard_error": gaps.std() / np.sqrt(len(gaps))}
        assert figures["gains_over_current"][name] == pytest.approx(expected)
    print_comparison(found)
    assert capsys.readouterr().out.startswith("Gain over the site's present rule: ")
    for name, one in figures["strategies"].items():
        assert one["objective"] == pytest.approx(one["npv"] - one["penalty"]) == earned[name].mean()
        assert one["reclaim"] == ("hindsight" if name == "wait_and_see" else "rolling")
    fitted = {name: one["training_objective"] for name, one in figures["strategies"].items()}
    assert fitted["cut_off"] > fitted["paper"]

    # Trained from a table that never held the other simulations, the policy is the same, clusters and all.
    held = pl.col("sim").is_in([int(name) for name in figures["scored_on"]["pit"]])
    alone = oreroute.train(model, small_blocks().filter(~held), settings=QUICK).policy
    assert alone.version == found.training.policy.version
    scored = oreroute.evaluate(alone, small_blocks().filter(held)).figures.objective
    assert scored == pytest.approx(figures["strategies"]["default"]["objective"])
    steered = oreroute.evaluate(alone, small_blocks().filter(held), steer=True).figures.objective
    assert steered == pytest.approx(figures["strategies"]["steered"]["objective"])

    oreroute.write_report(tmp_path / "report.html", found.outcome, comparison=found)
    page = (tmp_path / "report.html").read_text()
    assert "2 scenarios that training never saw" in page
    assert page.index("Gain, steered") < page.index("Gain, by the table") < page.index("Mean objective")
    assert "&lt;b&gt;" in page


@pytest.mark.slow
def test_one_simulation_is_scored_on_itself_and_says_so(tmp_path):
    model, table = small_mine(tmp_path, simulations=1), tmp_path / "cut-offs.csv"
    quick = ("--particles", 1, "--iterations", 1, "--threads", 1)
    result = run("compare", model, *quick, "--json", "--cut-offs", table, "--report", tmp_path / "r.html")
    figures = json.loads(result.stdout)
    assert "one simulation" in result.stderr
    assert (figures["vss"], figures["vss_standard_error"]) == (0, None)
    assert figures["evpi"] >= 0
    assert set(pl.read_csv(table)["period"]) == set(range(1, 7))
    assert "never saw" not in (tmp_path / "r.html").read_text()


def test_a_sweep_gives_what_train_and_evaluate_give(tmp_path):
    model, check = small_mine(tmp_path, 3), tmp_path / "check.csv"
    small_blocks(2, seed=1).write_csv(check)
    quick = ("--method", "paper", "--iterations", 5, "--threads", 1, "--check", check)
    files = ("--plot", tmp_path / "sweep.svg", "--out", tmp_path / "sweep.csv")
    result = run("sweep", model, "--clusters", "4,2", "--particles", 3, *quick, *files)
    table = pl.read_csv(tmp_path / "sweep.csv")
    assert table.select("setting", "value").rows() == [("clusters", 2), ("clusters", 4), ("particles", 3)]
    settings = oreroute.Settings(method="paper", iterations=5, clusters=4)
    training = oreroute.train(oreroute.load_model(model), settings=settings)
    unseen = oreroute.evaluate(training.policy, check).figures.objective
    assert table.row(1)[2:4] == pytest.approx((training.outcome.figures.objective, unseen))
    assert f"{unseen:,.0f}" in result.stdout
    assert "Particles (number)" in (tmp_path / "sweep.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sweep", "--clusters", "5,many"], "whole numbers"),
        (["sweep", "--clusters", "0"], "clusters cannot be 0"),
        (["sweep", "--particles", ""], "whole numbers"),
        (["sweep", "--plot", "plot.docx"], ".png"),
        (["compare", "--hold-out", "1.5"], "hold-out"),
        (["compare", "--check", "nowhere.csv"], "nowhere.csv"),
        (["compare", "--report", "blocks.csv"], "already an input"),
        (["train", "--report", "no/folder.html"], "no folder"),
    ],
)
def test_bad_input_is_refused_before_the_work(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(oreroute.InputError, match=words):
        run(*arguments, small_mine(tmp_path))


@pytest.mark.slow
def test_wait_and_see_reaches_the_linear_program_that_knows_every_block_and_no_rival_passes_a_capacity(
    tmp_path,
):
    """Two clusters cannot come near that bound, so it takes deciding block by block."""
    model, check = gold_mine(tmp_path), gold_blocks(2, seed=1)
    found = oreroute.compare(model, check=check, settings=replace(QUICK, clusters=2))
    bound = np.mean([gold_ceiling(check.filter(sim=sim)) for sim in (1, 2)])
    earned = {name: one.figures.objective for name, one in found.strategies.items()}
    assert earned["default"] < 0.97 * bound < 0.99 * bound < earned["wait_and_see"] <= bound * (1 + 1e-12)
    assert earned["cut_off"] > earned["default"]
    assert found.table()["overflow"].to_list() == [0] * 6
