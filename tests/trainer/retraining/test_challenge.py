from dataclasses import replace

import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.inventory.survey import Holding, Survey
from supply_chain.model.loading import parse_model
from tests.mines import MODEL, small_blocks
from trainer.evaluation.misfit import misfit
from trainer.evaluation.scoring import evaluate
from trainer.monitor import RunMonitor
from trainer.problem.fingerprints import recognised
from trainer.retraining.challenge import challenge
from trainer.retraining.changes import keeps_clusters
from trainer.retraining.holding_out import hold_out
from trainer.retraining.inputs import RetrainingInputs, Terms
from trainer.settings import Settings
from trainer.training import Job, train

TEXT = MODEL.format(start="2027-01-01T00:00:00Z")
QUICK = Settings(caution=0, particles=1, iterations=1, threads=1)
ROWS = small_blocks(8)
PILE = Holding("rich", {"tonnes": 9_000, "ni": 1.6, "fe": 14})


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new)


def tonight(text=TEXT, rows=ROWS, period=1, **settings):
    model = parse_model(text)
    survey = Survey.of(model, period, [PILE] if period > 1 else [])
    return RetrainingInputs(read_mines(model, {"pit": rows}), survey, Terms(replace(QUICK, **settings)), [])


def trained(inputs):
    return train(Job(inputs.reading.model, inputs.reading.blocks), inputs.terms.settings).policy


@pytest.fixture(scope="module")
def first():
    return challenge(tonight(), None, RunMonitor(), "There was none.")


def test_the_first_policy_leaves_simulations_for_tomorrows_test(first):
    reading, policy = tonight().reading, first.training.policy
    seen = recognised(reading.model, reading.blocks["pit"], policy.provenance.simulations["pit"])
    assert first.publish and not first.warm and first.scores.current is None
    assert first.held_out == {"pit": [str(index + 1) for index in range(8) if not seen[index]]}
    assert seen.sum() == 6


@pytest.mark.parametrize("period", [3, 6])
def test_a_new_survey_is_judged_on_the_same_simulations(first, period):
    rows = ROWS.filter(pl.col("period") >= 3)
    verdict = challenge(
        tonight(rows=rows, period=period, caution="auto"), first.training.policy, RunMonitor()
    )
    assert verdict.held_out == first.held_out
    assert verdict.warm and verdict.training.caution == 0
    assert verdict.training.policy.provenance.first_period == period
    assert verdict.outcome.reclaim == "rolling" and verdict.outcome.problem.survey.stock.sum() > 0
    assert verdict.publish == (verdict.scores.candidate >= verdict.scores.current)


def test_a_worse_candidate_is_not_published_and_a_better_one_is(first):
    worse = challenge(tonight(clusters=1), first.training.policy, RunMonitor())
    assert not worse.publish and "worse" in worse.reason and not worse.warm
    better = challenge(tonight(), worse.training.policy, RunMonitor())
    assert better.publish
    assert better.scores.current == pytest.approx(worse.scores.candidate)
    assert better.scores.candidate == pytest.approx(worse.scores.current)


def test_a_candidate_that_earns_the_same_is_not_worse():
    """With no choice anywhere, two versions must tie."""
    text = TEXT.replace('["lean", "rich", "dump"]', '["dump"]').partition("[locations.lean]")[0]
    current = challenge(tonight(text), None, RunMonitor()).training.policy
    verdict = challenge(tonight(text.replace("discount = 0.02", "discount = 0.03")), current, RunMonitor())
    assert verdict.scores.candidate == verdict.scores.current < 0
    assert verdict.publish


def test_a_policy_from_plain_train_is_tested_only_on_what_it_has_not_seen():
    current = trained(tonight(rows=ROWS.filter(pl.col("sim") <= 7)))
    turned = ROWS.with_columns(sim=9 - pl.col("sim"))
    assert challenge(tonight(rows=turned), current, RunMonitor()).held_out == {"pit": ["1"]}
    untested = challenge(tonight(rows=turned.filter(pl.col("sim") > 1)), current, RunMonitor())
    assert not untested.publish and not untested.training
    assert "fitted on all 7 simulations of mine pit. Supply" in untested.reason


def test_what_the_start_was_fitted_on_stays_seen(first):
    second = challenge(
        tonight(rows=small_blocks(4, seed=1)), first.training.policy, RunMonitor()
    ).training.policy
    reading = tonight(rows=ROWS.with_columns(ni=pl.col("ni").round(2))).reading
    assert hold_out(reading.model, reading.blocks, second).held_out == first.held_out


def test_a_copy_of_a_held_out_simulation_is_not_fitted_on():
    reading = tonight(
        rows=pl.concat([ROWS, ROWS.with_columns(sim=pl.col("sim") + 8)]).filter(pl.col("sim") != 3)
    ).reading
    held = hold_out(reading.model, reading.blocks, None)
    fitted, held = (
        {int(name) % 8 for name in side["pit"].simulations} for side in (held.fitting, held.scoring)
    )
    assert held and fitted and not held & fitted


def test_a_single_simulation_fills_a_vacancy_and_replaces_nothing(first):
    single = tonight(rows=small_blocks(1, seed=5))
    assert challenge(single, None, RunMonitor()).publish
    kept = challenge(single, first.training.policy, RunMonitor())
    assert not kept.publish and "two or more" in kept.reason


def test_a_policy_of_one_simulation_hands_on_no_caution():
    estimated = trained(tonight(rows=small_blocks(1, seed=5)))
    verdict = challenge(tonight(caution=1), estimated, RunMonitor())
    assert verdict.warm and verdict.training.caution == 1


def test_both_are_paid_by_the_new_model(first):
    current, held = first.training.policy, list(map(int, first.held_out["pit"]))
    dearer = edited('"nickel * 13_000 - 150 * tonnes"', '"2 * (nickel * 13_000 - 150 * tonnes)"')
    dearer = dearer.replace("route_cost.dump = 0.5", "route_cost.dump = 1.0")
    dearer += "targets.ni = { max = 50, penalty = 1 }\n"
    verdict = challenge(tonight(dearer), current, RunMonitor())
    before = evaluate(current, tonight(rows=ROWS.filter(pl.col("sim").is_in(held))).reading.blocks).figures
    assert verdict.warm
    assert verdict.scores.current == pytest.approx(2 * before.npv - before.penalty)


def test_a_new_destination_is_published_though_no_fair_test_exists():
    text = edited('"rich", "dump"]', '"rich", "dump", "far"]') + "[locations.far]\n"
    verdict = challenge(tonight(text, clusters=1), trained(tonight()), RunMonitor())
    assert verdict.publish and not verdict.warm
    assert verdict.reason == "The current policy no longer fits the model: the locations changed (new: far)."


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("periods = 6", "periods = 7", "the number of periods"),
        ("days = 30", "days = 31", "the calendar"),
        ('fe = "%"', 'fe = "ppm"', "the grades"),
        ('"lean", "rich", "dump"]', '"rich", "dump"]', "the destinations of pit's ore changed (gone: lean)"),
        ("'BRK'", "'LIM'", "the rule of pit's barren"),
        ("first = 2", "first = 3", "the open periods of plant"),
        ("lag = 1", "lag = 2", "the lag of lean"),
        ('to = ["plant"]', 'to = ["plant", "dump"]', "the routes changed (new: lean to dump, rich to dump)"),
    ],
)
def test_a_changed_layout_is_a_misfit(first, old, new, cause):
    assert cause in misfit(first.training.policy, parse_model(edited(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "warm"),
    [
        ("13_000 -", "9_000 -", True),
        ("max = 14_000", "max = 16_000", True),
        ("discount = 0.02", "discount = 0.1 # dearer money", True),
        ("rock == 'BRK'", "ROCK=='BRK'", True),
        ('"fe", "tonnes"]', '"fe"]', False),
        ("clusters = 8", "clusters = 12", False),
    ],
)
def test_other_edits_leave_a_policy_that_fits(first, old, new, warm):
    model = parse_model(edited(old, new))
    assert misfit(first.training.policy, model) is None
    assert keeps_clusters(first.training.policy, model, None) == warm


def test_a_mine_with_one_simulation_is_on_both_sides():
    text = TEXT + '[mines.old]\nblocks = "none"\nmaterials = [{ name = "fill", to = ["dump"] }]\n'
    model = parse_model(text)
    held = hold_out(model, read_mines(model, {"pit": ROWS, "old": small_blocks(1)}).blocks, None)
    assert list(held.held_out) == ["pit"]
    assert held.fitting["old"] is held.scoring["old"]
