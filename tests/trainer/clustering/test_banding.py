"""Clean bands, on a synthetic gold mine whose limits are steep targets."""

from functools import cache
from itertools import groupby

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from supply_chain.planning.steering import Steering
from supply_chain.policy.bands import cut_off_table, in_bands
from trainer.settings import Settings

MINE = """
name = "bands"
periods = 4
discount = 0.1
grades = { au = "g/t", ag = "g/t" }
mines.pit = { blocks = "none", materials = [{ name = "rock", to = ["mill", "leach", "pile", "dump"], FEATURES }] }
locations.dump = {}
locations.pile = { stockpile = true, to = ["mill"], route_cost.mill = 1.5 }
locations.leach = { value = "tonnes * (35 * METAL - 9)", targets.tonnes = { max = 60e3, penalty = 500 } }
locations.mill = { value = "tonnes * (59 * METAL - 22)", targets.tonnes = { max = 50e3, penalty = 500 } }
"""
KINDS = {
    "one grade": ('features = ["au"]', "au"),
    "an impurity": ('features = ["au"]', "(2 - au)"),
    "two metals": ("clusters = 40", "(0.7 * au + 0.35 * ag)"),
}


def blocks(seed, simulations):
    random, rows = np.random.default_rng(seed), np.arange(800 * simulations)
    au, ag = random.lognormal(-0.5, 0.8, (2, len(rows)))
    columns = {"block_id": rows % 800, "sim": rows // 800, "period": rows % 800 // 200 + 1}
    return pl.DataFrame(columns | {"tonnes": 1e3, "au": au, "ag": ag})


@cache
def policy_of(kind, simulations):
    model = parse_model(MINE.replace("FEATURES", KINDS[kind][0]).replace("METAL", KINDS[kind][1]))
    settings = Settings(caution=float(simulations > 1), particles=1, iterations=1, threads=1)
    return oreroute.train(model, blocks(0, simulations), settings=settings).policy


def is_clean(destinations):
    """From lean to rich: no destination comes back, the dump is at the lean end, and the mill at the rich one."""
    runs = [name for name, _ in groupby(destinations)]
    return len(runs) == len(set(runs)) and "dump" not in runs[1:] and "mill" not in runs[:-1]


@pytest.mark.parametrize(
    ("kind", "simulations"), [("one grade", 4), ("one grade", 1), ("an impurity", 4), ("two metals", 4)]
)
def test_the_cut_offs_are_clean_and_give_unseen_blocks_the_policys_own_destinations(kind, simulations):
    policy, unseen = policy_of(kind, simulations), blocks(1, 1)
    table = oreroute.cut_offs(policy)
    (measure,) = table["measure"].unique()
    unseen = unseen.with_columns(
        level=pl.sql_expr(measure), told=oreroute.assign(policy, unseen)["destination"]
    )
    by_table = unseen.join(table, "period").filter(
        pl.col("level").is_between(
            pl.col("at_least").fill_null(-np.inf), pl.col("below").fill_null(np.inf), "left"
        )
    )
    assert len(by_table) == len(unseen)
    assert by_table["told"].equals(by_table["destination"])
    for own in table.partition_by("period"):
        assert is_clean(own["destination"].reverse() if kind == "an impurity" else own["destination"])
    if kind == "two metals":  # the value's own equivalence
        weights = policy.materials["pit"][0].measure
        assert weights[1] / weights[0] == pytest.approx(0.5, rel=0.05)
    else:
        assert measure == "au"


def test_every_steered_course_is_clean():
    policy, random = policy_of("one grade", 4), np.random.default_rng(0)
    steering, names = Steering(policy), list(policy.model.locations)
    lean_first = policy.materials["pit"][0].clusters.centroids[:, 0].argsort()
    for period in range(1, 5):
        remaining, survey = steering.remaining(period), Survey.opening(policy.model, period)
        for _ in range(10):
            assert is_clean(names[at] for at in steering.replan(survey, remaining).ranking[lean_first, 0])
            remaining.dig(
                random.integers(len(lean_first), size=20), np.full(20, -1), np.full(20, 1e3), np.zeros(20)
            )
            survey = survey.receiving(random.uniform(0, 8e3, (4, 1)) * [1, 1.2, 1])


def test_bands_keep_each_destinations_tonnes():
    # Options: mill, pile, dump. The pile has the second and the fourth of five clusters, and the dump the third.
    split = np.eye(3)[[2, 1, 2, 1, 0]].T
    assert in_bands(np.arange(5.0), split, np.ones(5), np.array([False, False, True])).tolist() == [
        2,
        2,
        1,
        1,
        0,
    ]


@pytest.mark.slow
def test_a_window_that_rejects_both_ends_gets_no_bands(tmp_path):
    """The plant pays only for blocks near 1 g/t."""
    model = parse_model("""
        name = "window"
        periods = 4
        grades.au = "g/t"
        amounts = ["off"]
        mines.pit.blocks = "none"
        mines.pit.columns.off = "tonnes * abs(au - 1)"
        mines.pit.materials = [{ name = "rock", to = ["plant", "dump"] }]
        locations = { dump = {}, plant.value = "10 * tonnes - 40 * off" }
    """)
    policy = oreroute.train(
        model, blocks(0, 2), settings=Settings(caution=0, particles=1, iterations=1)
    ).policy
    sent = oreroute.assign(policy, pl.DataFrame({"au": [0.3, 1.0, 3.0]}), period=1)
    assert sent["destination"].to_list() == ["dump", "plant", "dump"]
    oreroute.save_policy(policy, tmp_path / "window.policy")
    result = CliRunner().invoke(app, ["cut-offs", str(tmp_path / "window.policy")])
    assert "rock has no cut-offs: no single grade" in result.stderr


def test_the_command_and_the_report_give_a_saved_policys_cut_offs(tmp_path):
    oreroute.save_policy(policy := policy_of("one grade", 4), tmp_path / "gold.policy")
    assert (
        not CliRunner()
        .invoke(app, ["cut-offs", str(tmp_path / "gold.policy"), "--out", str(tmp_path / "c.csv")])
        .exit_code
    )
    assert pl.read_csv(tmp_path / "c.csv").equals(cut_off_table(policy))
    oreroute.write_report(tmp_path / "report.html", oreroute.evaluate(policy, blocks(1, 1)), policy=policy)
    assert "The cut-off grades of pit: rock, on au" in (tmp_path / "report.html").read_text()
