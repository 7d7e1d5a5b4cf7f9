"""Purchases, the site and jumps in value, on unseen ground and with no foresight."""

from itertools import product

import numpy as np
import polars as pl
import pytest

import oreroute
from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import parse_model
from supply_chain.store.store import Store
from tests.bought_mines import KILN, QUICK, kiln_blocks, kiln_training
from tests.twin import score_tables
from trainer.monitor import RunMonitor
from trainer.retraining.inputs import Request, RetrainingOptions
from trainer.retraining.run import retrain


@pytest.mark.parametrize("steer", [False, True])
def test_a_saved_policy_buys_what_the_blend_lacks_and_the_twin_agrees(steer, tmp_path):
    oreroute.save_policy(kiln_training().policy, tmp_path / "kiln.policy")
    policy, unseen, excess = oreroute.load_policy(tmp_path / "kiln.policy"), kiln_blocks(1), {}
    outcome = oreroute.evaluate(policy, unseen, steer=steer)
    blocks, plan = read_mines(policy.model, {"pit": unseen}).blocks, outcome.plan_table()
    earned = score_tables(policy.model, blocks, outcome.assignments_table(), plan, excess=excess)
    assert earned == pytest.approx(outcome.figures.objective, rel=1e-9)
    assert excess["scale", "max"] <= 0
    assert (plan["source"].unique().to_list(), plan["share"].null_count()) == (["scale"], 12)
    assert outcome.figures.bought == {"scale": pytest.approx(plan["tonnes"].sum() / 4)}
    blend, loads = outcome.figures.targets
    assert (blend.missed, loads.location) == (0, "site")
    # Just enough is bought, and steering all but fills the fleet.
    assert (outcome.chain.held[1, 1] / outcome.chain.held[1, 0]).max() < 4.05
    assert not steer or outcome.chain.held[1, 0].mean() == pytest.approx(48_500, rel=0.03)


def test_the_report_shows_purchases_the_site_and_the_labels(tmp_path):
    oreroute.write_report(tmp_path / "report.html", kiln_training().outcome, training=kiln_training())
    page = (tmp_path / "report.html").read_text()
    assert all(
        words in page for words in ("scale (bought)", "site: loads by period", "(Q1 to Q3)", "10% a year")
    )


@pytest.mark.slow
def test_a_night_follows_a_new_supply(tmp_path):
    kiln_blocks(0).write_csv(tmp_path / "blocks.csv")
    (tmp_path / "model.toml").write_text(KILN)
    store, request = Store(tmp_path / "store"), Request(tmp_path / "model.toml", RetrainingOptions(QUICK))
    retrain(request, store, RunMonitor())
    (tmp_path / "model.toml").write_text(KILN + '[supplies.slag]\nvalues.fe = 40\nprice = 1\nto = ["kiln"]')
    run, _ = retrain(request, store, RunMonitor())
    assert run.outcome == "published"
    assert "the supplies changed (new: slag)" in run.reason


def trained_on(locations, to, grades):
    """`grades` is [simulation, period, block], for blocks of 1,000 t. The first half is trained on."""
    sim, period, block = np.indices(grades.shape).reshape(3, -1)
    table = pl.DataFrame(
        {
            "sim": sim,
            "period": period + 1,
            "block_id": period * 1_000 + block,
            "tonnes": 1e3,
            "g": grades.ravel(),
        }
    )
    model = parse_model(
        f'name = "jumps"\nperiods = {grades.shape[1]}\ndiscount = 0.05\ngrades.g = "%"\nlocations.dump = {{}}\n'
        f'mines.pit = {{ blocks = "none", materials = [{{ name = "rock", to = {to}, clusters = 25 }}] }}\n{locations}'
    )
    half = len(grades) // 2
    seen, unseen = table.filter(pl.col("sim") < half), table.filter(pl.col("sim") >= half)
    return oreroute.train(model, seen, settings=QUICK).policy, unseen


@pytest.mark.parametrize("steer", [False, True])
def test_a_mill_with_a_fixed_cost_runs_in_campaigns_as_enumeration_does(steer):
    grades = np.random.default_rng(0).lognormal(0, 0.6, (8, 6, 300))
    policy, unseen = trained_on(
        'locations.pile = { stockpile = true, to = ["mill"], route_cost.mill = 1 }\n'
        'locations.mill.value = "tonnes * (60 * g - 40) - where(tonnes > 0, 4.5e6, 0)"',
        ["mill", "pile", "dump"],
        grades,
    )

    def earned(runs, own):
        total = 0.0
        for period, blocks in enumerate(own):
            if later := [one for one in range(period, 6) if runs[one]]:
                total += (
                    1e3 * np.maximum(60 * blocks - 40 - (later[0] > period), 0).sum() / 1.05 ** (later[0] + 1)
                )
        return total - 4.5e6 * (runs * 1.05 ** -np.arange(1.0, 7)).sum()

    best = np.mean(
        [max(earned(np.array(runs), own) for runs in product([0, 1], repeat=6)) for own in grades[4:]]
    )
    assert np.mean([earned(np.ones(6), own) for own in grades[4:]]) < 0.8 * best
    assert oreroute.evaluate(policy, unseen, steer=steer).figures.objective == pytest.approx(best, rel=0.01)


def test_steering_holds_a_feed_in_its_price_band():
    grades = np.random.default_rng(1).normal(60, 3, (8, 4, 300))
    policy, unseen = trained_on(
        'locations.port.value = "tonnes * where(g >= 61.5, 60, 25)"', ["port", "dump"], grades
    )
    richest_first = -np.sort(-grades[4:])
    shipped = (np.cumsum(richest_first - 61.5, axis=-1) >= 0).sum(axis=-1)
    best = (60e3 * shipped / 1.05 ** np.arange(1, 5)).sum(axis=1).mean()
    outcome = oreroute.evaluate(policy, unseen, steer=True)
    assert (outcome.chain.held[1, 1] >= 61.5 * outcome.chain.held[1, 0]).mean() > 0.85
    assert outcome.figures.objective > 0.92 * best


def test_a_campaign_fills_its_mill_with_the_best_ore_and_strands_none():
    """The mill's room is worth far more in its one period of running than it would be in all four."""
    grades = np.random.default_rng(2).lognormal(-0.7, 0.5, (12, 4, 60))
    policy, unseen = trained_on(
        'locations.pile = { stockpile = true, to = ["mill"], route_cost.mill = 1 }\n'
        'locations.mill = { value = "tonnes * (54 * g - 25) - where(tonnes > 0, 6e5, 0)", capacity.tonnes = 7e4 }',
        ["mill", "pile", "dump"],
        grades,
    )
    richest = -np.sort(-grades[6:].reshape(6, -1))[:, :70]
    best = ((54 * richest - 26).sum(axis=1).mean() * 1e3 - 6e5) / 1.05**4
    assert oreroute.evaluate(policy, unseen).figures.objective > 0.88 * best
