"""No table passes a capacity, by the twin's own sums."""

import json

import polars as pl
import pytest
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from tests.capacity_mines import GOLD, QUICK, gold_blocks, gold_mine, random_mine, recomputed
from tests.slow_cases import slow_after


@pytest.mark.parametrize("seed", slow_after(2, range(6)))
def test_no_table_passes_a_capacity_and_each_is_what_was_done(tmp_path, seed):
    model, unseen = random_mine(tmp_path, seed)
    training = oreroute.train(model, settings=QUICK)
    outcomes = [(None, training.outcome)] + [
        (unseen, oreroute.evaluate(training.policy, unseen, reclaim=reclaim, steer=steer))
        for reclaim in ("rolling", "hindsight")
        for steer in (False, True)
    ]
    for tables, outcome in outcomes:
        assert recomputed(model, tables, outcome) == (pytest.approx(outcome.figures.objective, rel=1e-9), {})
        assert outcome.figures.objective > 0
        assert any(capacity.binds for capacity in outcome.figures.walls)
        assert not outcome.figures.overflow


@pytest.mark.parametrize(
    "settings",
    [oreroute.Settings(method="paper", iterations=5), oreroute.Settings(clusters="blocks", iterations=1)],
)
@pytest.mark.slow
def test_the_other_modes_keep_the_capacities_too(tmp_path, settings):
    model, one = gold_mine(tmp_path), gold_blocks(1)
    outcome = oreroute.train(model, one, settings=settings).outcome
    assert recomputed(model, {"pit": one}, outcome) == (pytest.approx(outcome.figures.objective), {})


@pytest.mark.parametrize(("sequence", "milled"), [("block_id", range(1, 26)), ("-block_id", range(76, 101))])
def test_blocks_arrive_in_the_order_of_digging_and_the_rest_go_to_their_next_best(tmp_path, sequence, milled):
    model = gold_mine(tmp_path, GOLD + f'mines.pit.columns.sequence = "{sequence}"')
    policy = oreroute.train(model, settings=QUICK).policy
    rich = gold_blocks(1).with_columns(au=pl.lit(5.0))
    assert set(oreroute.assign(policy, rich)["destination"]) == {"mill"}
    sent = oreroute.evaluate(policy, rich).assignments_table().filter(period=1)
    assert sent.filter(destination="mill")["block_id"].to_list() == list(milled)
    assert dict(sent["destination"].value_counts().rows()) == {"mill": 25, "leach": 30, "dump": 45}


@pytest.mark.parametrize("steer", [[], ["--steer"]])
def test_with_no_room_the_overflow_is_reported_and_no_tonne_vanishes(tmp_path, monkeypatch, steer):
    """Each period brings 10,000 t, for plants that take 5,500."""
    monkeypatch.chdir(tmp_path)
    model = gold_mine(tmp_path, GOLD.replace(', "dump"]', "]").replace("locations.dump = {}", ""))
    with pytest.warns(oreroute.DataWarning) as doubts:
        oreroute.save_policy(oreroute.train(model, settings=QUICK).policy, "gold.policy")
    assert ["must break" in str(doubts[0].message), "no room" in str(doubts[1].message)] == [True, True]
    command = ["evaluate", "gold.policy", "--blocks", "blocks.csv", "--assignments", "sent.csv", "--json"]
    result = CliRunner().invoke(app, [*command, "--report", "r.html", *steer], catch_exceptions=False)
    figures = json.loads(result.stdout)
    assert figures["steered"] == bool(steer)
    assert sum(figures["overflow"].values()) == pytest.approx(4 * 4_500)
    assert "overflow" in result.stderr
    assert "overflows its capacity" in (tmp_path / "r.html").read_text()
    assert len(pl.read_csv("sent.csv")) == len(gold_blocks())


@pytest.mark.slow
def test_a_capacitys_worth_is_what_a_linear_program_gains_by_it(tmp_path):
    """One more tonne of leach takes the 56th best block from the dump. One of mill also moves the 26th up."""
    one = gold_blocks(1, seed=3)
    training = oreroute.train(gold_mine(tmp_path, GOLD.replace("= 20", "= 200")), one, settings=QUICK)
    grades = [one.filter(period=period)["au"].sort(descending=True) for period in range(1, 5)]
    leach = [max(30 * au[54:56].mean() - 10, 0) for au in grades]
    mill = [max(30 * au[24:26].mean() - 15, 0) + more for au, more in zip(grades, leach, strict=True)]
    expected = [sum(gain / 1.1**t for t, gain in enumerate(capacity, 1)) / 4 for capacity in (mill, leach)]
    capacities = training.outcome.figures.walls
    assert [capacity.worth for capacity in capacities] == pytest.approx(expected, rel=0.1)
    assert (capacities[0].location, capacities[0].binds) == ("mill", 1.0)
    oreroute.write_report(tmp_path / "report.html", training.outcome, training=training)
    assert f"{capacities[0].worth:.3g} a tonne" in (tmp_path / "report.html").read_text()
