from dataclasses import replace

import pytest

from policy_service.v1 import policy_pb2 as pb
from supply_chain.model.loading import parse_model
from tests.bought_mines import kiln_training
from tests.policy_service.in_process import in_process
from tests.policy_service.probing import refusal_of


def purchase(tonnes, **fields):
    return pb.ReportMoveRequest(**{"source": "Scale", "destination": "kiln", "tonnes": tonnes} | fields)


def planned(service, **fields):
    moves = service(pb.PlanReclaimRequest(from_inventory=True, **fields)).moves
    assert all((one.source, one.share) == ("scale", 0) for one in moves)
    return sum(one.tonnes for one in moves)


def test_a_planned_purchase_is_reported_counted_and_not_planned_again(tmp_path):
    with in_process(kiln_training().policy, tmp_path, steer=True) as service:
        service.until_steering()
        rock = {"values": {"tonnes": 1_000, "fe": 2, "km": 1}, "period": 1}
        service.batch(
            [pb.AssignRequest(**rock, closed=["dump"])] * 38
            + [pb.AssignRequest(**rock, closed=["kiln"])] * 42
        )
        # 38,000 t at 2% and x t at 80% make 4% where x is 1,000.
        assert planned(service) == pytest.approx(1_000, rel=0.01)
        assert planned(service, closed=["scale"]) == 0
        assert dict(service(purchase(600, request_id="first")).values) == {"tonnes": 600, "fe": 80}
        service.restart()
        assert service.stocks()["kiln"] == {"tonnes": 38_600, "fe": pytest.approx(124_000 / 38_600)}
        assert planned(service) == pytest.approx(400, rel=0.03)
        assert (
            "3,100 t of scale have been bought this period"
            in service(purchase(3_100, supersedes="first")).warnings[0]
        )
        service(
            pb.ReportSurveyRequest(stocks=[pb.Stock(location="kiln", values={"tonnes": 30_000, "fe": 2})])
        )
        assert planned(service) == 0  # none is left on offer
        assert "sends only to kiln" in str(refusal_of(service, purchase(1, destination="dump")))


def test_a_purchase_with_a_lag_is_on_its_way_until_its_period(tmp_path):
    policy = kiln_training().policy
    policy = replace(
        policy, model=parse_model(policy.model.text.replace("max = 3_000", "max = 3_000\nlag = 1"))
    )
    with in_process(policy, tmp_path) as service:
        assert service(purchase(3_000)).arrival_period == 2
        assert (service.tonnes(), service.inventory().arrivals[0].values["tonnes"]) == ({}, 3_000)
        service(pb.ReportSurveyRequest(period=2))
        assert service.tonnes() == {"kiln": 3_000}
        assert not service(purchase(3_000)).warnings
