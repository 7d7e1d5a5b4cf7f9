from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.inventory.survey import Holding, Survey
from supply_chain.model.loading import parse_model
from supply_chain.policy.file import load_policy, save_policy
from tests.mines import MODEL, small_blocks
from trainer.evaluation.other_model import misfit
from trainer.evaluation.scoring import Trial, evaluate
from trainer.monitor import RunMonitor
from trainer.problem.fingerprints import recognised
from trainer.retraining import challenge as challenging
from trainer.retraining.changes import Current, bar_to_warm_start, changed_features
from trainer.retraining.holding_out import hold_out
from trainer.retraining.inputs import RetrainingInputs, RetrainingOptions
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
    return RetrainingInputs(
        read_mines(model, {"pit": rows}), survey, RetrainingOptions(replace(QUICK, **settings)), []
    )


def challenge(inputs, policy, vacancy=""):
    current = policy and Current(policy, policy.model.text)
    return challenging.challenge(inputs, current, RunMonitor(), vacancy)


def trained(inputs):
    return train(Job(inputs.reading.model, inputs.reading.blocks), inputs.options.settings).policy


@pytest.fixture(scope="module")
def first():
    return challenge(tonight(), None, "There was none.")


def test_the_first_policy_leaves_simulations_for_tomorrows_test(first):
    reading, policy = tonight().reading, first.training.policy
    seen = recognised(reading.model, reading.blocks["pit"], policy.provenance.simulations["pit"])
    assert first.candidate_wins and first.cold and first.scores.current is None
    assert first.held_out == {"pit": [str(index + 1) for index in range(8) if not seen[index]]}
    assert seen.sum() == 6


@pytest.mark.parametrize("period", [3, 6])
def test_a_new_survey_is_judged_on_the_same_simulations(first, period):
    rows = ROWS.filter(pl.col("period") >= 3)
    verdict = challenge(tonight(rows=rows, period=period, caution="auto"), first.training.policy)
    assert verdict.held_out == first.held_out
    assert not verdict.cold and verdict.training.caution == 0
    assert verdict.training.policy.provenance.first_period == period
    assert verdict.outcome.reclaim == "rolling" and verdict.outcome.problem.survey.stock.sum() > 0
    assert verdict.candidate_wins == (verdict.scores.candidate >= verdict.scores.current)


def test_a_worse_candidate_is_not_published_and_a_better_one_is(first):
    worse = challenge(tonight(clusters=1), first.training.policy)
    assert not worse.candidate_wins and "worse" in worse.reason and worse.cold
    better = challenge(tonight(), worse.training.policy)
    assert better.candidate_wins
    assert better.scores.current == pytest.approx(worse.scores.candidate)
    assert better.scores.candidate == pytest.approx(worse.scores.current)


def test_a_candidate_that_earns_the_same_is_not_worse():
    """With no choice anywhere, two versions must tie."""
    text = TEXT.replace('["lean", "rich", "dump"]', '["dump"]').partition("[locations.lean]")[0]
    current = challenge(tonight(text), None).training.policy
    verdict = challenge(tonight(text.replace("discount = 0.02", "discount = 0.03")), current)
    assert verdict.scores.candidate == verdict.scores.current < 0
    assert verdict.candidate_wins


@pytest.mark.slow
def test_a_policy_from_plain_train_is_tested_on_what_it_has_not_seen_while_there_is_any():
    current = trained(tonight(rows=ROWS.filter(pl.col("sim") <= 7)))
    turned = ROWS.with_columns(sim=9 - pl.col("sim"))
    fair = challenge(tonight(rows=turned), current)
    assert (fair.test, fair.held_out) == ("unseen", {"pit": ["1"]})

    seen = turned.filter(pl.col("sim") > 1)
    level = challenge(tonight(rows=seen), current)
    assert (level.test, level.scores.scenarios, level.held_out) == ("seen_by_both", 7, {})
    assert "both policies were fitted on" in level.reason

    # More clusters could win by fitting the luck of the simulations alone, so they do not get to see the test's.
    finer = challenge(tonight(rows=seen, clusters=30), current)
    assert (finer.test, finer.scores.scenarios) == ("seen_by_current", 2)
    assert len(finer.training.policy.provenance.simulations["pit"]) == 5


def test_what_the_start_was_fitted_on_stays_seen(first):
    second = challenge(tonight(rows=small_blocks(4, seed=1)), first.training.policy).training.policy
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


@pytest.mark.slow
def test_a_single_simulation_fills_a_vacancy_and_its_tests_say_whom_they_favour(first):
    rows = small_blocks(1, seed=5)
    alone = challenge(tonight(rows=rows), None)
    assert alone.candidate_wins and alone.test is None
    assert challenge(tonight(rows=rows), first.training.policy).test == "seen_by_candidate"
    dearer = challenge(tonight(edited("13_000", "13_130"), rows), alone.training.policy)
    assert dearer.test == "seen_by_both" and "13_130" in dearer.to_publish.model.text


@pytest.mark.slow
def test_a_policy_of_one_simulation_hands_on_no_caution():
    estimated = trained(tonight(rows=small_blocks(1, seed=5)))
    verdict = challenge(tonight(caution=1), estimated)
    assert not verdict.cold and verdict.training.caution == 1


def test_destinations_that_win_are_published_again_with_the_new_model(first, tmp_path):
    current, held = first.training.policy, list(map(int, first.held_out["pit"]))
    doubled = edited('"nickel * 13_000 - 150 * tonnes"', '"2 * (nickel * 13_000 - 150 * tonnes)"')
    for old, new in (
        ("dump = 0.5", "dump = 1.0"),
        ("= 20 }", "= 40 }"),
        ("= 60 }", "= 120 }"),
        ("2e6", "4e6"),
    ):
        doubled = doubled.replace(old, new)
    verdict = challenge(tonight(doubled, clusters=1), current)
    assert not verdict.candidate_wins and "with today's prices and limits" in verdict.reason

    save_policy(verdict.to_publish, tmp_path / "renewed.policy")
    renewed = load_policy(tmp_path / "renewed.policy")
    assert renewed.model.text == doubled
    for was, now in zip(current.materials["pit"], renewed.materials["pit"], strict=True):
        np.testing.assert_array_equal(was.clusters.centroids, now.clusters.centroids)
        np.testing.assert_array_equal(was.ranking[..., 0], now.ranking[..., 0])
    # All money is doubled, so the same decisions earn twice as much.
    before = evaluate(current, tonight(rows=ROWS.filter(pl.col("sim").is_in(held))).reading.blocks).figures
    assert verdict.scores.current == pytest.approx(2 * before.objective, rel=0.03)
    was = current.provenance.figures["objective"]
    assert renewed.provenance.figures["objective"] == pytest.approx(2 * was, rel=0.01)


def test_steering_is_judged_as_it_is_served_and_needs_a_schedule(first):
    current, inputs = first.training.policy, tonight(clusters=1)
    inputs = replace(inputs, options=replace(inputs.options, steer=True))
    verdict = challenge(inputs, current)
    held = tonight(
        rows=ROWS.filter(pl.col("sim").is_in(list(map(int, first.held_out["pit"]))))
    ).reading.blocks
    assert verdict.scores.current == evaluate(current, held, trial=Trial(steer=True)).figures.objective
    assert verdict.outcome.steered and verdict.to_publish is None
    assert challenge(inputs, replace(current, steering=None)).to_publish.steering


def test_a_new_destination_is_published_with_no_rival():
    text = edited('"rich", "dump"]', '"rich", "dump", "far"]') + "[locations.far]\n"
    verdict = challenge(tonight(text, clusters=1), trained(tonight()))
    assert verdict.candidate_wins and verdict.cold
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
    policy = first.training.policy
    assert (
        bool(changed_features(policy, model) or bar_to_warm_start(policy, model, RetrainingOptions(QUICK)))
        != warm
    )


def test_a_mine_with_one_simulation_is_on_both_sides():
    text = TEXT + '[mines.old]\nblocks = "none"\nmaterials = [{ name = "fill", to = ["dump"] }]\n'
    model = parse_model(text)
    held = hold_out(model, read_mines(model, {"pit": ROWS, "old": small_blocks(1)}).blocks, None)
    assert list(held.held_out) == ["pit"]
    assert held.fitting["old"] is held.scoring["old"]
