import numpy as np
import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.inventory.survey import Holding, Survey
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.policy.file import load_policy
from tests.mines import small_blocks, small_policy
from tests.twin import score_tables
from trainer.evaluation.rolling import live_period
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


def test_what_is_reclaimed_is_on_its_way_in_the_next_survey(policy):
    """With 4,000 t to spare over a full feed, the pile keeps some and the plant gets the rest a period on."""
    model, indices = policy.model, list(policy.model.locations)
    survey = Survey.of(model, 2, [Holding("rich", {"tonnes": 18_000, "ni": 1.8, "fe": 12})])
    after, _ = live_period(ReclaimPlanner(model, policy.forecast), survey, np.zeros_like(survey.stock))
    on_its_way = after.incoming[indices.index("plant"), :, 2]
    assert after.period == 3
    # At least the plant's minimum. This ore earns 84 a tonne, so passing the maximum at 60 a tonne can pay.
    assert 11_900 < on_its_way[0] < 17_000
    assert on_its_way + after.stock[indices.index("rich")] == pytest.approx(survey.stock.sum(axis=0))
