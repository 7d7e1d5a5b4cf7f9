"""Slips that are allowed get a warning, and ordinary questions get none."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

import oreroute
from policy_service.v1 import policy_pb2 as pb
from supply_chain.model.loading import parse_model
from tests.capacity_mines import QUICK, random_mine
from tests.policy_service.in_process import in_process
from tests.policy_service.paper_policy import ore, paper_policy
from tests.policy_service.probing import oreroute_in_process as command
from tests.policy_service.probing import refusal_of


def began(days):
    return paper_policy(start=datetime.now(UTC) - timedelta(days=days))


@pytest.mark.parametrize(
    ("days", "request_", "words"),
    [
        (5, ore(load_tonnes=92_000), "kilograms"),
        (5, ore(load_tonnes=0), "counts as empty"),
        (5, ore(values={"cu": 1, "au": 1}), "counts as 0 t"),
        (5, ore(period=3), "calendar is in period 1"),
        (5, ore(time=datetime.now(UTC) + timedelta(hours=3)), "time zone"),
        (85, ore(period=None), "calendar ends"),
        (5, ore(load_tonnes=1_000, period=2), None),
        (65, ore(load_tonnes=92, period=None, time=datetime.now(UTC)), None),
    ],
)
def test_a_question(tmp_path, days, request_, words):
    with in_process(began(days), tmp_path) as service:
        assert [words in one for one in service(request_).warnings] == [True] * bool(words)


def test_tips_and_whole_blocks(tmp_path):
    with in_process(began(5), tmp_path) as service:
        whole = [ore(block_id="B", request_id=name) for name in "aabc"]
        trucks = [ore(block_id="B", supersedes="a"), *[ore(block_id="C", load_tonnes=92)] * 6]
        assert [len(one.warnings) for one in service.batch(whole + trucks)] == [0, 0, 1, 1] + [0] * 7
        tips = (
            pb.ReportTipRequest(request_id="a", destination="mill", load_tonnes=one)
            for one in (0, 9e4, 90, None)
        )
        assert [len(service(one).warnings) for one in tips] == [1, 1, 0, 0]


def test_surveys_in_other_units(tmp_path):
    with in_process(oreroute.train(random_mine(tmp_path, 0)[0], settings=QUICK).policy, tmp_path) as service:
        for changes, words in (({}, None), ({"tonnes": 1e5}, "kilograms"), ({"cu": 0.008}, "fraction")):
            stocks = [pb.Stock(location="pile", values={"tonnes": 100, "cu": 0.8, "s": 1} | changes)]
            for kind in (pb.ReportSurveyRequest, pb.PlanReclaimRequest):
                warnings = service(kind(period=1, stocks=stocks)).warnings
                assert warnings and all(words in one for one in warnings) if words else not warnings
        assert "added up" in service(pb.ReportSurveyRequest(stocks=list(stocks) * 2)).warnings[-1]


def test_an_export_names_its_window_and_refuses_one_that_can_hold_nothing(tmp_path):
    with in_process(began(5), tmp_path) as service:
        service(ore())
    export = (
        "ledger",
        "export",
        service.path,
        "--out",
        tmp_path / "loads.csv",
        "--since",
        "2020-01-02T06:00-03:00",
    )
    done = command(*export, "--until", "2020-01-03T06:00Z")
    assert "from 2020-01-02T06:00:00-03:00 to just before 2020-01-03T06:00:00+00:00" in done.stdout
    assert "warning: No decision" in done.stderr
    assert command(*export, "--until", "2020-01-02T09:00Z").returncode == 2


def test_a_negative_grade_is_refused_in_any_unit_of_mass(tmp_path):
    policy = paper_policy(start=None)
    policy = replace(policy, model=parse_model(policy.model.text.replace('"g/t"', '"oz/t"')))
    values = {"tonnes": 1_000, "cu": 1, "au": 0.03, "margin": -5}
    with in_process(policy, tmp_path) as service:
        assert service(ore(values=values)).recorded
        assert refusal_of(service, ore(values=values | {"au": -0.01})).field == "values.au"
        survey = pb.ReportSurveyRequest(stocks=[pb.Stock(location="pile", values=values | {"au": -0.01})])
        assert "au is -0.01" in str(refusal_of(service, survey))
