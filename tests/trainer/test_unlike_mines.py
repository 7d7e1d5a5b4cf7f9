"""The search against answers found another way, on the synthetic mines of `tests/small_mines`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from tests.puzzles import cut_off, job_of
from tests.slow_cases import slow_after
from tests.small_mines import generate
from tests.twin import score_tables
from trainer.evaluation.following import table_of_blocks, within_capacities
from trainer.fitting.fit import SwarmSearch, TrainingState, _disagreement
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.problem.totals import block_totals
from trainer.search.preparation import prepared
from trainer.settings import Settings
from trainer.training import Job, train

QUICK = {"particles": 1, "iterations": 1, "threads": 1}


def job_for(mine):
    model = parse_model(mine.model)
    return Job(model, read_mines(model, {"pit": mine.blocks}).blocks)


def by_blocks(mine, particles=1):
    """What the search's tables earn by the twin, without the clusters' start that `train` adds."""
    job, monitor = job_for(mine), RunMonitor()
    model, blocks, excess = job.model, job.blocks["pit"], {}
    problem = prepared(
        Problem.of(lower(model), Survey.opening(model), [block_totals(model, blocks)]), monitor
    )
    found = SwarmSearch()(TrainingState(problem, Settings(**QUICK | {"particles": particles}), monitor)).fit
    table = table_of_blocks(problem, found.solution.choice, found.forecast, [blocks])
    outcome = within_capacities(table, found.solution, found.forecast, 1)
    earned = score_tables(model, job.blocks, outcome.assignments_table(), outcome.plan_table(), excess=excess)
    assert earned == pytest.approx(outcome.figures.objective, rel=1e-6)
    assert max(excess.values(), default=0) <= 1e-9 * mine.blocks["tonnes"].sum()
    return earned / mine.objective_unit


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param("lagged_supply", 0, marks=pytest.mark.slow),
        ("campaigns", 0),
        ("minimum_run", 0),
        ("price_band", 1),
        ("take_or_pay", 0),
        ("smelter_penalty", 0),
        ("shared_trucks", 0),
        ("haul_cost", 0),
    ],
)
def test_single_blocks_come_within_a_thousandth_of_the_proven_optimum(kind, seed):
    best, is_proven = (mine := generate(kind, seed)).best()
    assert is_proven
    assert by_blocks(mine) == pytest.approx(best, rel=1e-3)


@cache
def best_of_only_costs():
    return generate("only_costs", 1).solution.objective


@pytest.mark.parametrize(
    "restated",
    [{"pile_size": 1e5}, {"penalty_size": 1e4}, {"tonnes_unit": 1e-2, "money_unit": 1e5, "grade_unit": 1e3}],
    ids=["pile", "penalty", "units"],
)
def test_the_result_does_not_depend_on_the_size_of_a_pile_or_a_penalty_or_on_units(restated):
    """However the mine is stated, about one particle in twelve ends in another basin."""
    best = best_of_only_costs()
    assert by_blocks(generate("only_costs", 1, **restated), particles=3) == pytest.approx(best, rel=2e-3)


def test_single_blocks_take_the_clusters_answer_where_their_own_search_ends_below_it():
    class DumpingAll:
        name = "dumping all"

        def __call__(self, state):
            found = state.fit.solution
            dumped = state.problem.solution(np.zeros_like(found.choice), found.shares)
            return replace(state, fit_if_any=replace(state.fit, solution=dumped))

    puzzle = cut_off(np.array([1.0, 3.0, 4.0]), clusters=3)
    outcome = train(
        puzzle.job, Settings(clusters="blocks", **QUICK), stages=[SwarmSearch(), DumpingAll()]
    ).outcome
    assert outcome.figures.objective == 3
    assert outcome.assignments_table()["destination"].to_list() == ["dump", "mill", "mill"]


@pytest.mark.parametrize("seed", slow_after(1, range(3)))
def test_few_clusters_still_earn_what_the_plain_cut_off_does(seed):
    puzzle = cut_off(np.random.default_rng(seed).lognormal(0.5, 0.6, 2_000), clusters=2 + seed)
    assert puzzle.trained(particles=1, iterations=1) == pytest.approx(puzzle.optimum, rel=1e-12)


def warnings_of(locations):
    text = f'mines.pit.materials = [{{ name = "rock", to = ["mill"] }}]\n{locations}'
    return train(job_of(text, cu=[1.0], tonnes=[100.0]), Settings(**QUICK)).outcome.figures.warnings


def test_penalties_that_dwarf_the_value_are_warned_of():
    mill = 'locations.mill = {{ value = "tonnes", targets.cu = {{ min = 2, penalty = {} }} }}'
    assert not warnings_of(mill.format(50))
    (warning,) = warnings_of(mill.format(5_000))
    assert "dwarf the npv" in warning
    assert "the min of mill cu" in warning


def test_a_purchase_that_pays_without_limit_is_warned_of():
    text = (
        'locations.mill.value = "2 * tonnes"\nsupplies.ore = {{ values.cu = 1, price = 1, to = ["mill"]{} }}'
    )
    assert not warnings_of(text.format(", max = 1e6"))
    assert "Give supplies.ore.max" in warnings_of(text.format(""))[0]


def test_restarts_that_disagree_widely_are_told_of():
    assert not _disagreement(100.0, [100.0, 97.0, 20.0])
    assert (
        "the best reached 100.00, and half of them under 60.00"
        in _disagreement(100.0, [100.0, 60.0, 20.0])[0]
    )
