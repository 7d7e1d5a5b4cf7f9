import numpy as np
import pytest

from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from supply_chain.site.content import UNIT
from supply_chain.site.room import Room, room_at_the_tip
from supply_chain.site.snapshot import PolicySnapshot, sender_key
from supply_chain.site.state import SiteState

MODEL = """
name = "passing on"
periods = 3
parameters.shrinking = [900, 500, 100]
mines.pit = {{ blocks = "none", materials = [{{ name = "rock", to = ["plant", "pile", "dump"] }}] }}
locations.plant = {{ to = ["pile", "dump"], lag = {lag} }}
locations.pile = {{ stockpile = true, to = ["mill"], opening.tonnes = 300, {capacity} }}
locations.dump = {{}}
locations.mill = {{}}
"""
PLANT, PILE, DUMP = range(3)


def site_of(capacity, lag=0):
    model = parse_model(MODEL.format(capacity=capacity, lag=lag))
    return SiteState.of(PolicySnapshot(model), Survey.opening(model))


def passed_to_the_pile(site):
    """Of 500 t, all of which the plan sends there."""
    site.tip("plant", {"tonnes": 500 * UNIT})
    site.shares = {sender_key("plant", ""): {"pile": 1.0}}
    return 500 * site.close()[sender_key("plant", "")]["pile"]


@pytest.mark.parametrize(
    ("capacity", "room"),
    [
        ("capacity.received = 100", 100),
        ("life_capacity.tonnes = 'shrinking'", 100),
        ("capacity.tonnes = 450", 150),
        ("capacity.sent = 10", 500),
    ],
)
def test_a_plant_passes_on_just_what_planning_allows(capacity, room):
    site = site_of(capacity)
    assert min(room_at_the_tip(site.snapshot.model, site.survey())[PILE, 0], 500) == pytest.approx(room)
    assert passed_to_the_pile(site) == pytest.approx(room)
    assert site.survey().stock[PILE, 0] == pytest.approx(300 + room)
    assert site.survey().used[DUMP, 0] == pytest.approx(500 - room)


@pytest.mark.parametrize(("lag", "room"), [(0, 150), (1, 350), (2, 450)])
def test_reclaim_makes_room_only_for_what_arrives_in_a_later_period(lag, room):
    site = site_of("capacity.tonnes = 450", lag)
    site.move("pile", "mill", 200 * UNIT)
    assert passed_to_the_pile(site) == pytest.approx(room)


@pytest.mark.parametrize("seed", range(5))
def test_loads_find_the_same_room_with_and_without_a_kernel(seed):
    site, random = site_of("capacity = { received = 400, tonnes = 650 }"), np.random.default_rng(seed)
    candidates = np.array([[PILE, DUMP], [PILE, -1], [DUMP, PILE]])[random.choice(3, 40, p=[0.7, 0.1, 0.2])]
    content = random.uniform(1, 60, (40, 1))
    compiled, plain = (
        Room(lower(site.snapshot.model), site.survey(), one).admit(candidates, content)
        for one in (True, False)
    )
    np.testing.assert_array_equal(compiled, plain)
    free = 350
    for own, (tonnes,), location in zip(candidates, content, plain.location, strict=True):
        assert location == (own[0] if own[0] == DUMP or tonnes <= free or own[1] < 0 else DUMP)
        free -= tonnes * (location == PILE)


@pytest.mark.parametrize(("feed", "tails"), [(1_000, 0), (6_000, 100)])
def test_an_output_whose_formula_is_below_zero_is_nothing(feed, tails):
    output = 'outputs.tails = { tonnes = "tonnes * 0.1 - 500", to = ["dump"] }'
    text = MODEL.format(capacity="capacity.sent = 10", lag=0).replace('to = ["pile", "dump"]', output)
    site = SiteState.of(PolicySnapshot(model := parse_model(text)), Survey.opening(model))
    site.tip("plant", {"tonnes": feed * UNIT})
    site.close()
    assert site.survey().used[DUMP, 0] == pytest.approx(tails)
