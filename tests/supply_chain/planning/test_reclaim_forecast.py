"""What the reclaim planner makes of its forecast. A pile tops up a mill, which the mine also feeds directly."""

import numpy as np
import pytest

from supply_chain.inventory.survey import Holding, Survey
from supply_chain.model.loading import parse_model
from tests.planners import planner_of

PILE, MILL = 0, 1
PERIODS = 40  # far more than the planner looks ahead


def model_of(lag, penalty, value="10 * tonnes", open_in=None):
    return parse_model(f"""
    name = "top-up"
    periods = {PERIODS}
    mines.pit = {{ blocks = "none", materials = [{{ name = "ore", to = ["pile", "mill"] }}] }}
    locations.pile = {{ stockpile = true, lag = {lag}, to = ["mill"] }}
    [locations.mill]
    {f"open = {open_in}" if open_in else ""}
    value = "{value}"
    targets.tonnes = {{ max = 1000, penalty = {penalty} }}
    """)


def direct_feed(*scenarios):
    """Arrivals in which each scenario brings the mill the same tonnes in every period."""
    arrivals = np.zeros((2, 1, PERIODS, len(scenarios)))
    arrivals[MILL] = scenarios
    return arrivals


def reclaimed(planner, stock=20_000, **known):
    """The tonnes taken in period 1. The usual stock is more than the mill can take within the look-ahead."""
    survey = Survey.of(planner.program.model, 1, [Holding("pile", {"tonnes": stock})])
    return sum(move.tonnes for move in planner.plan(survey, **known).moves)


@pytest.mark.parametrize("scenarios", [(100, 300, 900), (900, 100, 300)])
@pytest.mark.parametrize(("penalty", "expected"), [(12, 900), (20, 700), (60, 100)])
def test_one_decision_hedges_across_the_scenarios_as_a_newsvendor_would(scenarios, penalty, expected):
    """The scenarios leave room for 100, 700 or 900 t. A tonne earns 10, and costs a third of the penalty for
    each scenario that it overfills. A plan for the mean scenario would take 567 t, whatever the penalty."""
    planner = planner_of(model_of(lag=1, penalty=penalty), direct_feed(*scenarios))
    assert reclaimed(planner) == pytest.approx(expected, abs=25)


@pytest.mark.parametrize(("price", "expected"), [(2, 800), (7, 300), (12, 0)])
def test_stock_is_milled_only_while_it_earns_more_than_its_price_beyond_the_look_ahead(price, expected):
    """The tonne after the first x earns 10 - x / 100, and the mill then shuts until the last period."""
    model = model_of(lag=0, penalty=50, value="tonnes * (10 - tonnes / 200)", open_in=[1, PERIODS])
    prices = np.zeros((2, 1, PERIODS))
    prices[PILE] = price
    planner = planner_of(model, direct_feed(0, 0), prices)
    assert reclaimed(planner, stock=2_000) == pytest.approx(expected, abs=25)


@pytest.mark.parametrize(("unmined", "expected"), [(0, 1000), (0.25, 850), (1, 400)])
def test_room_is_left_for_what_is_still_to_be_mined_this_period(unmined, expected):
    """A whole period's mining brings the mill 600 t."""
    planner = planner_of(model_of(lag=0, penalty=50), direct_feed(600, 600))
    assert reclaimed(planner, unmined=unmined) == pytest.approx(expected, abs=25)


@pytest.mark.parametrize(("delivered", "expected"), [(None, 400), (800, 205), (200, 790)])
def test_this_periods_deliveries_change_the_room_left_for_the_next(delivered, expected):
    """Each scenario keeps its luck, so 39/40 of a surprise carries on, and the fuller scenario sets the room.

    After 800 t it brings 600 + 200 * 39/40 = 795 t, and after 200 t it brings 600 - 400 * 39/40 = 210 t.
    """
    planner = planner_of(model_of(lag=1, penalty=50), direct_feed(400, 600))
    by_location = None if delivered is None else np.array([0.0, delivered])
    assert reclaimed(planner, delivered=by_location) == pytest.approx(expected, abs=25)
