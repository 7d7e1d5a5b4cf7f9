import pytest
from prometheus_client import CollectorRegistry

from policy_service.decisions.decider import Decider
from policy_service.metrics import tips
from tests.policy_service import paper_policy

DESTINATIONS = ("dump", "pile", "mill")


def series_of_a_mine_with_a_smelter(monkeypatch):
    """No material goes to the smelter."""
    text = paper_policy.MODEL.replace("open = [1, 2]", 'open = [1, 2]\nto = ["smelter"]')
    monkeypatch.setattr(paper_policy, "MODEL", text + "[locations.smelter]")
    registry = CollectorRegistry()
    registry.register(metrics := tips.TipMetrics())
    metrics.follow(Decider(paper_policy.paper_policy()))
    samples = [one for family in registry.collect() for one in family.samples if one.value == 0]
    return lambda name: {
        tuple(one.labels.values()) for one in samples if one.name == f"oreroute_{name}_total"
    }


@pytest.mark.parametrize(("most", "places"), [(9, (*DESTINATIONS, "smelter")), (8, DESTINATIONS), (5, ())])
def test_every_place_that_a_truck_can_tip_starts_at_zero_as_far_as_there_is_room(monkeypatch, most, places):
    monkeypatch.setattr(tips, "_MOST_PAIRS", most)
    series = series_of_a_mine_with_a_smelter(monkeypatch)
    pairs = {(told, tipped) for told in DESTINATIONS for tipped in places if told != tipped}
    assert series("mistipped_loads") == series("retracted_mistips") == pairs
    assert series("tipped_loads") == {(name,) for name in (*DESTINATIONS, "smelter")}
