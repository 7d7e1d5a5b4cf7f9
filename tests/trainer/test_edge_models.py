"""The least that a model may hold, from training to a saved policy and its evaluation."""

import numpy as np
import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from supply_chain.policy.file import load_policy, save_policy
from trainer.evaluation.scoring import evaluate
from trainer.report.writing import write_report
from trainer.settings import Settings
from trainer.training import Job, train

MODEL = """
name = "edge"
periods = {periods}
grades = {{ {grades} }}
mines.pit = {{ blocks = "none", materials = [{{ name = "rock", to = {to}, route_cost = {{ {haul} }} }}] }}
locations.dump = {{}}
locations.mill = {{ {mill} }}
locations.pile = {{ {pile} }}
"""
PILE = 'stockpile = true, to = ["mill"]'
USUAL = {
    "periods": 2,
    "grades": 'cu = "%"',
    "to": ["dump", "mill"],
    "haul": "",
    "mill": 'value = "tonnes"',
    "pile": PILE,
}

# What differs in the model, each block's tonnes, the first period, and the objective. A period has 3 blocks.
EDGES = {
    "no grades": ({"grades": ""}, 10.0, 1, 60),
    "no choice": ({"to": ["mill"]}, 10.0, 1, 60),
    "nothing to earn": ({"mill": ""}, 10.0, 1, 0),
    "one period": ({"periods": 1}, 10.0, 1, 30),
    "zero tonnes": ({}, 0.0, 1, 0),
    "a lag past the end": ({"to": ["pile"], "pile": PILE + ", lag = 5"}, 10.0, 1, 0),
    "a lag to the end": ({"to": ["pile", "dump"], "pile": PILE + ", lag = 1"}, 10.0, 1, 30),
    "from the last period": ({"to": ["pile", "dump"]}, 10.0, 2, 30),
    "no routes": ({"pile": ""}, 10.0, 1, 60),
    "haulage alone": ({"pile": "", "mill": "", "haul": "dump = 2, mill = 1"}, 10.0, 1, -60),
}


@pytest.mark.parametrize("method", ["swarm", "paper"])
@pytest.mark.parametrize("edge", EDGES)
def test_it_trains_and_earns_what_it_must(tmp_path, edge, method):
    changes, tonnes, first, objective = EDGES[edge]
    model = parse_model(MODEL.format(**USUAL | changes))
    rows = np.arange(6 * model.periods)
    table = pl.DataFrame({"sim": rows % 2, "period": rows // 6 + 1, "cu": rows / 10, "tonnes": tonnes})
    blocks = read_mines(model, {"pit": table}).blocks
    settings = Settings(method=method, threads=1, **({"iterations": 150} if method == "paper" else {}))
    training = train(Job(model, blocks, survey=Survey.opening(model, first)), settings)
    save_policy(training.policy, tmp_path / "edge.policy")
    policy = load_policy(tmp_path / "edge.policy")
    for outcome in (training.outcome, evaluate(policy, blocks), evaluate(policy, blocks, "hindsight")):
        assert len(outcome.assignments_table()) == len(table)
        assert outcome.plan_table()["share"].is_between(0, 1 + 1e-9).all()
        # The paper's method promises no optimum.
        assert outcome.figures.objective <= objective + 1e-3
        assert method == "paper" or outcome.figures.objective == pytest.approx(objective, abs=1e-3)
    if method == "swarm":
        write_report(tmp_path / "report.html", training.outcome, training=training)
        assert "edge" in (tmp_path / "report.html").read_text()
