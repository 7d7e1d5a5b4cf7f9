"""The reference cases, which lie beside the checkout and are no part of it."""

import csv

import numpy as np
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import load_model
from tests.pit import CASES, needs_cases
from tests.twin import score_tables
from trainer.evaluation.scoring import evaluate
from trainer.problem.problem import Problem
from trainer.problem.totals import block_totals
from trainer.settings import Settings
from trainer.training import Job, train

KD_PUBLISHED = 406_871_207
pytestmark = needs_cases


def job_of(case):
    model = load_model(CASES / case / "model.toml")
    return Job(model, read_mines(model).blocks)


def test_the_published_destinations_of_kd_earn_the_published_value():
    job = job_of("kd")
    problem = Problem.of(
        lower(job.model), Survey.opening(job.model), [block_totals(job.model, job.blocks["kd"])]
    )
    published = 1 - np.loadtxt(CASES / "kd" / "kd_pcpsp_gmunoz120723.sol", usecols=1, dtype=int)
    # MineLib's destination 0 is the dump, which the model lists second.
    assert problem.solution(published, problem.chain().shares).objective == pytest.approx(KD_PUBLISHED, abs=2)


@pytest.mark.parametrize(
    ("case", "clusters", "floor"),
    [
        ("kd", None, 0.998 * KD_PUBLISHED),
        pytest.param("kd", "blocks", 0.9995 * KD_PUBLISHED, marks=pytest.mark.slow),
        # One ascent with its polish reaches 974 million.
        pytest.param("copper-gold", None, 985e6, marks=pytest.mark.slow),
        pytest.param("laterite", None, 480e6, marks=pytest.mark.slow),
    ],
)
def test_training_reaches_its_floor_and_the_twin_agrees(case, clusters, floor):
    job = job_of(case)
    outcome = train(job, Settings(caution=0, clusters=clusters)).outcome
    assert outcome.figures.objective >= floor
    recomputed = score_tables(job.model, job.blocks, outcome.assignments_table(), outcome.plan_table())
    assert outcome.figures.objective == pytest.approx(recomputed, rel=1e-12)


@pytest.mark.parametrize("name", ["haverly3", "rt2"])
def test_pooling_problems_reach_their_proven_optima(name):
    optima = dict(csv.reader((CASES / "pooling" / "optima.csv").read_text().splitlines()))
    job = job_of(f"pooling/{name}")
    training = train(job)
    for outcome in (training.outcome, evaluate(training.policy, job.blocks)):
        assert 0.999 <= outcome.figures.objective / float(optima[name]) <= 1.000001
