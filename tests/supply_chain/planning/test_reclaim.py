import time

import numpy as np
import pytest

from supply_chain.inventory.survey import Holding, Survey
from supply_chain.model.loading import parse_model
from supply_chain.planning.look_ahead import Outlook
from tests.planners import planner_of

MODEL = parse_model("""
name = "blend"
periods = 3
discount = 0.1
grades.fe = "%"
mines.pit = { blocks = "none", materials = [{ name = "ore", to = ["low", "high"] }] }
locations.low = { stockpile = true, to = ["bed"] }
locations.high = { stockpile = true, to = ["bed"] }
locations.bed = { open = [1, 2], lag = 1, to = ["plant"] }
[locations.plant]
value = "10 * tonnes"
properties.iron = "tonnes * fe / 100"
targets.tonnes = { max = 1000, penalty = 50 }
targets.fe = { max = 15, penalty = 1e6 }
""")


@pytest.fixture(scope="module")
def planner():
    return planner_of(MODEL, np.zeros((4, 2, 3, 2)))


def survey(period, low, high):
    piles = [
        Holding(name, {"tonnes": tonnes, "fe": fe}) for name, (tonnes, fe) in (("low", low), ("high", high))
    ]
    return Survey.of(MODEL, period, piles)


def test_the_blend_is_taken_up_to_its_limit_and_no_further(planner):
    """300 t at 10% carry 500 t at 18% to a feed of 15%."""
    reclaim = planner.plan(survey(2, (300, 10), (2000, 18)))
    assert {move.source: move.tonnes for move in reclaim.moves} == pytest.approx(
        {"low": 300, "high": 500, "bed": 800}, rel=0.01
    )
    feed = next(feed for feed in reclaim.feeds if feed.location == "plant")
    assert feed.period == 3
    assert 14.97 < feed.values["fe"] <= 15
    assert feed.values["iron"] == pytest.approx(120, rel=0.01)


@pytest.mark.parametrize("fe", [15.01, 15.2, 18])
def test_nothing_is_sent_when_no_blend_can_meet_the_limit(planner, fe):
    assert planner.plan(survey(2, (500, fe), (2000, 19))).moves == []


def test_a_capacity_is_filled_now_and_the_rest_kept(planner):
    moves = planner.plan(survey(1, (1500, 10), (0, 0))).moves
    assert moves[0].tonnes == pytest.approx(1000, rel=0.01)


def test_a_passed_deadline_stops_it(planner):
    with pytest.raises(TimeoutError):
        planner.plan(survey(1, (1, 1), (1, 1)), deadline=time.monotonic() - 1)


def test_a_surprise_carries_on_only_where_the_ground_persists():
    random = np.random.default_rng(0)

    def expected_next(luck):
        outlook = Outlook(100 + 10 * np.broadcast_to(luck, (1, 1, 30, 60)), 12)
        return [
            outlook.arrivals(slice(4, 9), 0.0, got)[0, 0].mean(axis=-1) for got in (None, np.array([130.0]))
        ]

    usual, told = expected_next(random.normal(size=60))
    assert usual[0] == told[0] == 0
    assert told[1] == pytest.approx(129, abs=1)
    usual, told = expected_next(random.normal(size=(30, 60)))
    assert told[1] == pytest.approx(usual[1], abs=2)
