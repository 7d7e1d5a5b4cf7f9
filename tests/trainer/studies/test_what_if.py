"""`evaluate --model`: a policy's decisions, paid by another model."""

import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from supply_chain.model.loading import parse_model
from tests.capacity_mines import QUICK, gold_blocks, gold_mine, recomputed

MODEL = """
name = "gold"
periods = 4
discount = 0.1
grades.au = "g/t"
parameters = { price = 60, diesel = 1, size = 2_500, waste = 0.9 }
mines.pit.blocks = "blocks.csv"
locations.dump = {}
locations.dam = { capacity.tonnes = 2_400 }
locations.pile = { stockpile = true, to = ["mill"], route_cost.mill = 2 }
[[mines.pit.materials]]
name = "rock"
features = ["au"]
clusters = 8
to = ["mill", "pile", "dump"]
route_cost.mill = "diesel * block_id / 100"
[locations.mill]
value = "tonnes * (price * au - 25) - 0.1 * tailings"
capacity.tonnes = "size"
targets.au = { min = 1, penalty = 1e4 }
properties.tailings = "waste * tonnes"
outputs.tails = { tonnes = "tailings", to = ["dam"] }
"""
UNSEEN = {"pit": gold_blocks(2, seed=1)}
WAYS = [
    {"reclaim": reclaim, "steer": steer} for reclaim in ("rolling", "hindsight") for steer in (False, True)
]


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    return oreroute.train(gold_mine(tmp_path_factory.mktemp("what-if"), MODEL), settings=QUICK).policy


def edited(policy, *edits):
    text = MODEL
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return parse_model(text, policy.model.path)


def checked(policy, model, **way):
    """The twin pays its two tables the same by `model`, and finds no capacity of that model passed."""
    outcome = oreroute.evaluate(policy, UNSEEN, model=model, **way)
    assert recomputed(model, UNSEEN, outcome) == (pytest.approx(outcome.figures.objective, rel=1e-9), {})
    return outcome


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_its_own_model_changes_nothing_and_other_money_changes_no_decision(policy, way):
    plain = oreroute.evaluate(policy, UNSEEN, **way)
    same = oreroute.evaluate(policy, UNSEEN, model=edited(policy), **way)
    assert replace(same.figures, seconds=0) == replace(plain.figures, seconds=0)
    dearer = [("price = 60", "price = 45"), ("diesel = 1", "diesel = 3"), ("targets.au", "targets.tonnes")]
    poorer = checked(policy, edited(policy, *dearer), **way)
    assert poorer.figures.npv < 0.7 * plain.figures.npv
    assert [miss.target for miss in poorer.figures.targets] == ["tonnes"]
    assert poorer.assignments_table().equals(plain.assignments_table())
    assert (poorer.solution.shares == plain.solution.shares).all()
    assert {capacity.worth for capacity in poorer.figures.walls} == {None}


@pytest.mark.parametrize("way", WAYS[1:3], ids=str)
def test_a_smaller_mill_and_a_new_capacity_hold(policy, way):
    smaller = [
        ("size = 2_500", "size = 1_500"),
        ("stockpile = true", "stockpile = true, capacity.tonnes = 900"),
    ]
    outcome = checked(policy, edited(policy, *smaller), **way)
    assert {capacity.location: capacity.binds for capacity in outcome.figures.walls}["mill"] > 0.5


@pytest.mark.parametrize(
    ("edit", "milled"),
    [(("waste = 0.9", "waste = 1.0"), 2_400), (("size = 2_500", "size = 2_600"), 2_600)],
    ids=["bulkier tailings fill the dam", "reclaim fills a larger mill"],
)
def test_the_reclaim_knows_the_other_plant(policy, edit, milled):
    outcome = checked(policy, edited(policy, edit))
    fed = outcome.chain.held[list(policy.model.locations).index("mill"), 0]
    assert fed[-1].max() == pytest.approx(milled, rel=0.005)


def test_a_policy_that_holds_no_steering_data_keeps_a_new_capacity_too(policy):
    checked(replace(policy, steering=None), edited(policy, ("size = 2_500", "size = 1_500")))


def test_a_haul_that_is_gone_needs_no_column(policy):
    checked(policy, edited(policy, ('"diesel * block_id / 100"', "0")))


def test_the_command_reads_the_given_models_files_and_refuses_a_misfit(policy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    oreroute.save_policy(policy, "gold.policy")
    UNSEEN["pit"].write_csv("blocks.csv")
    command = ["evaluate", "gold.policy", "--model", "other.toml", "--json"]
    (tmp_path / "other.toml").write_text(MODEL.replace("price = 60", "price = 45"))
    result = CliRunner().invoke(app, command, catch_exceptions=False)
    expected = checked(policy, oreroute.load_model("other.toml")).figures.objective
    assert json.loads(result.stdout)["objective"] == pytest.approx(expected)
    (tmp_path / "other.toml").write_text(MODEL + "[locations.heap]")
    with pytest.raises(
        oreroute.InputError, match=r"does not fit other.toml: the locations changed \(new: heap"
    ):
        CliRunner().invoke(app, command, catch_exceptions=False)
