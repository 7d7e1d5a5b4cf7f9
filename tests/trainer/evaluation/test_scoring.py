import numpy as np
import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.inventory.survey import Holding, Survey
from supply_chain.model.loading import parse_model
from supply_chain.policy.file import load_policy
from supply_chain.site.snapshot import PolicySnapshot
from tests.mines import small_blocks, small_policy
from tests.planners import planner_of
from tests.twin import score_tables
from trainer.evaluation.rolling import SimulatedSite, live_period
from trainer.evaluation.scoring import evaluate


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    return load_policy(small_policy(tmp_path_factory.mktemp("evaluation")))


def scored(policy, table, reclaim):
    return evaluate(policy, read_mines(policy.model, {"pit": table}).blocks, reclaim)


@pytest.mark.parametrize("period", [1, 2, 3, 4])
def test_rolling_shares_know_nothing_of_later_blocks(policy, period):
    ground, other = small_blocks(4, seed=5), small_blocks(4, seed=6).with_columns(pl.col("tonnes") * 1.5)
    changed = pl.concat([ground.filter(pl.col("period") <= period), other.filter(pl.col("period") > period)])

    def same(reclaim, periods):
        a, b = (scored(policy, one, reclaim).plan_table().filter(periods) for one in (ground, changed))
        return a.equals(b)

    assert same("rolling", pl.col("period") <= period)
    assert not same("rolling", pl.col("period") > period)
    assert not same("hindsight", pl.col("period") <= period)


def test_a_scenario_knows_nothing_of_the_others(policy):
    ground = small_blocks(4, seed=5)
    alone = scored(policy, ground.filter(sim=3), "rolling").figures.objective
    assert scored(policy, ground, "rolling").objectives[2] == pytest.approx(alone, rel=1e-12)


def test_rolling_wins_most_of_what_hindsight_adds_to_fixed_shares(policy):
    ground = small_blocks(10, seed=7)
    rolling, hindsight = (scored(policy, ground, reclaim) for reclaim in ("rolling", "hindsight"))
    usual = np.broadcast_to(policy.forecast.shares[..., None], rolling.solution.shares.shape)
    unplanned = rolling.problem.solution(rolling.solution.choice, usual).objective
    assert (
        (unplanned + hindsight.figures.objective) / 2
        < rolling.figures.objective
        < hindsight.figures.objective
    )
    blocks = read_mines(policy.model, {"pit": ground}).blocks
    recomputed = score_tables(policy.model, blocks, rolling.assignments_table(), rolling.plan_table())
    assert rolling.figures.objective == pytest.approx(recomputed, rel=1e-12)


def test_misses_are_counted_from_the_plan(policy):
    outcome = scored(policy, small_blocks(5, seed=8).with_columns(pl.col("tonnes") * 0.6), "rolling")
    fed = outcome.plan_table().group_by("scenario", "period").agg(pl.col("tonnes").sum())["tonnes"].to_list()
    short = [12_000 - tonnes for tonnes in fed + [0] * (25 - len(fed))]
    real = [one for one in short if one > 12]
    miss = outcome.targets_table().filter(location="plant", limit="min").row(0, named=True)
    assert 0 < len(real) < 26
    assert (miss["missed"], miss["mean_miss"], miss["worst_miss"]) == pytest.approx(
        (len(real) / 25, sum(real) / len(real), max(short))
    )


LAGGED_PILE = """
name = "lagged"
periods = 5
discount = 0.1
grades.ni = "%"
mines.pit = { blocks = "none", materials = [{ name = "ore", to = ["pile"] }] }
locations.pile = { stockpile = true, lag = 1, to = ["plant"] }
locations.plant = { value = "10 * tonnes", targets.tonnes = { max = 1_400, penalty = 60 } }
"""


def test_what_is_reclaimed_is_on_its_way_in_the_next_survey():
    """No more ore is forecast. The discount has the plant filled at once, and the last 400 t wait a period."""
    model = parse_model(LAGGED_PILE)
    survey = Survey.of(model, 2, [Holding("pile", {"tonnes": 1_800, "ni": 1.5})])
    planner = planner_of(model, np.zeros((*survey.incoming.shape, 1)))
    site = SimulatedSite(planner.program, PolicySnapshot(model), survey)
    live_period(site, planner, np.zeros_like(survey.stock))
    after = site.state.survey()
    assert after.period == 3
    assert after.stock == pytest.approx(np.array([[400, 400 * 1.5], [0, 0]]), rel=5e-3)
    on_its_way = np.zeros_like(survey.incoming)
    on_its_way[1, :, 2] = survey.stock[0] - after.stock[0]
    assert after.incoming == pytest.approx(on_its_way, rel=1e-12)
