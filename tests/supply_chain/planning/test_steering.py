from dataclasses import replace

import numpy as np
import pytest

import oreroute
from supply_chain.inventory.survey import Holding, Survey
from supply_chain.planning.steering import Steering
from supply_chain.planning.surprise import condition
from tests.capacity_mines import BLOCKS, GOLD, QUICK, gold_mine

DUMP, MILL, LEACH = range(3)


def test_a_fuller_mill_raises_the_cut_off(gold):
    grade, cut_offs = gold.materials["pit"][0].typical[:, 0], []
    for fed in (0, 1_000, 2_000):
        steering = Steering(gold)
        survey = Survey.of(gold.model, 2, [Holding("mill", {"tonnes": fed, "au": 2})])
        cut_offs.append(grade[steering.replan(survey, steering.remaining(2)).ranking[:, 0] == MILL].min())
    assert cut_offs[0] < cut_offs[1] < cut_offs[2]


def test_with_room_to_spare_a_cluster_is_worth_its_own_value_and_is_ranked_by_it(tmp_path):
    text = GOLD.replace("2_500", "1e5").replace("3_000", "1e5, open = [1]")
    policy = oreroute.train(gold_mine(tmp_path, text), settings=QUICK).policy
    for period, is_open in ((1, 1), (2, np.nan)):
        steering, content = Steering(policy), policy.steering.content[period - 1].sum(axis=-1)
        replan, dug = (
            steering.replan(Survey.opening(policy.model, period), steering.remaining(period)),
            content[:, 0] > 0,
        )
        au = content[dug, 1] / content[dug, 0]
        worth = np.column_stack([60 * au - 25, is_open * (30 * au - 10), 0 * au]) / 1.1**period
        assert replan.worth[dug] == pytest.approx(worth, nan_ok=True, abs=1e-3)
        ranked = np.array([MILL, LEACH, DUMP])[np.argsort(-worth, axis=1)]
        assert np.array_equal(replan.ranking[dug], np.where(np.isnan(np.sort(worth)), -1, ranked))


def test_what_is_left_follows_the_schedule_and_a_stranger_stands_in_for_a_part_of_the_rest(gold):
    remaining, entries = Steering(gold).remaining(2), gold.steering.entries
    whole, own = remaining.rest(), np.arange(BLOCKS, 2 * BLOCKS)[::-1]

    def dig(entry, fraction=1.0):
        count = len(entry)
        remaining.dig(np.zeros(count, int), entry, np.full(count, 100.0 * fraction), np.full(count, 100.0))
        return remaining.rest()

    assert whole == pytest.approx(gold.steering.content[1, :, 0])
    struck = np.array([100 * np.bincount(one, minlength=len(whole)) for one in entries.cluster[own[:20]].T]).T
    assert dig(own[:20], 0.5) == pytest.approx(whole - struck / 2)
    assert dig(own[:20], 0.5) == pytest.approx(whole - struck)
    # Unknown, of another period, and dug already: 20 of the 80 blocks that are left.
    assert dig(np.r_[[-1] * 10, 0:5, own[:5]]) == pytest.approx(0.75 * (whole - struck))
    assert not dig(np.full(70, -1)).any()


def test_replans_come_closer_together_and_go_on_past_the_schedule(gold):
    steering, strides = Steering(gold), []
    remaining, survey = steering.remaining(1), Survey.opening(gold.model)
    for tonnes in (0.0, 8_000.0, 1_900.0, 5_000.0):
        remaining.dig(np.zeros(1, int), np.full(1, -1), np.full(1, tonnes), np.zeros(1))
        replan = steering.replan(survey, remaining)
        strides.append(replan.tonnes)
        assert np.isfinite(replan.worth).all()
    assert strides == pytest.approx([1_000, 500, 100, 100])


def test_a_surprise_is_carried_by_as_much_as_it_persists_in_the_futures():
    """In each scenario, a tonne more of ore so far goes with two more to come. 15 t were found."""
    expected = np.array([[8.0, 10, 12], [12, 10, 8]])
    rest = np.array([[36.0, 40, 44], [44, 40, 36]])
    condition(rest, expected, np.array([15.0, 5]), np.eye(2))
    assert rest == pytest.approx(np.array([[50] * 3, [30] * 3]))
    unrelated = np.array([[42.0, 36, 42], [38, 44, 38]])
    condition(moved := unrelated.copy(), expected, np.array([15.0, 5]), np.eye(2))
    assert moved == pytest.approx(unrelated)


def test_a_policy_with_no_steering_data_says_that_it_must_be_retrained(gold):
    with pytest.raises(oreroute.PolicyError, match=r"format 1.*Retrain"):
        Steering(replace(gold, steering=None))
