"""The inventory's rules, on the paper policy."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from grpc import StatusCode

from policy_service.ledger.opening import reading
from policy_service.v1 import policy_pb2 as pb
from supply_chain.model.loading import parse_model
from tests.policy_service.in_process import in_process, minute
from tests.policy_service.paper_policy import STARTED, ore, paper_policy
from tests.policy_service.probing import refusal_of

POLICY = paper_policy(start=None)


def edited(old, new):
    return replace(POLICY, model=parse_model(POLICY.model.text.replace(old, new)))


def stock(location, tonnes, cu=1.0):
    return pb.Stock(location=location, values={"tonnes": tonnes, "cu": cu, "au": 1, "margin": 0})


def move(tonnes, **fields):
    return pb.ReportMoveRequest(**{"source": "pile", "destination": "mill", "tonnes": tonnes} | fields)


@pytest.fixture
def service(ledger):
    with in_process(POLICY, ledger) as service:
        yield service


def test_a_survey_replaces_what_it_names_and_says_how_far_the_book_was_off(service):
    service.batch([ore(1, time=minute(1)), ore(2, time=minute(1)), ore(1.2, time=minute(3))])
    survey = pb.ReportSurveyRequest(request_id="s", stocks=[stock("Pile", 900, 1.1)], time=minute(2))
    (off,) = (answer := service(survey)).differences
    assert (off.location, off.tonnes, off.book["Cu"], off.surveyed["Cu"]) == (
        "pile",
        -100,
        1,
        pytest.approx(1.1),
    )
    assert service.tonnes() == {"pile": 1_900, "mill": 1_000}
    assert service.metric("oreroute_inventory_survey_difference_tonnes", location="pile") == -100
    assert service.metric("oreroute_inventory_grade", location="pile", grade="Cu") == pytest.approx(
        2_190 / 1_900
    )
    assert service(survey) == answer
    survey.period = 2
    assert refusal_of(service, survey).code is StatusCode.ALREADY_EXISTS


def test_a_move_of_more_than_the_book_holds_is_warned_of_until_the_missing_load_is_reported(service):
    service(ore(1, time=minute(1)))
    assert "the book held 1,000 t" in service(move(1_500, time=minute(3))).warnings[0]
    assert service.tonnes() == {"mill": 1_500}
    assert "500 t more were moved from pile" in service.inventory().warnings[0]
    assert service.metric("oreroute_inventory_overdrawn_tonnes") == 500
    service(ore(1, time=minute(2)))
    assert (service.tonnes(), service.inventory().warnings) == ({"pile": 500, "mill": 1_500}, [])


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        (move(1, destination="dump"), "destination"),
        (move(1, source="heap"), "source"),
        *[(move(tonnes), "tonnes") for tonnes in (-1, 1e19, float("nan"))],
        (move(1, supersedes="none"), "supersedes"),
        (move(1, time={"seconds": 5}), "time"),
        (pb.ReportSurveyRequest(), "stocks"),
        (pb.ReportSurveyRequest(period=4), "period"),
        (
            pb.ReportSurveyRequest(stocks=[{"location": "pile", "values": {"tonnes": 0, "cu": 1, "CU": 2}}]),
            "stocks[0]",
        ),
        (pb.PlanReclaimRequest(from_inventory=True, unmined=0.5), "unmined"),
        (pb.PlanReclaimRequest(from_inventory=True, period=2), "period"),
        (ore(load_tonnes=1e19), "load_tonnes"),
        (ore(values={"cu": 1, "au": 1, "tonnes": 1e19}), "values.tonnes"),
    ],
)
def test_a_bad_report_is_refused_by_name_and_changes_nothing(service, request_, field):
    before = service.inventory()
    assert refusal_of(service, request_).field == field
    assert service.inventory() == before


def test_a_dry_run_leaves_no_trace(service):
    answer = service(ore(request_id="a", dry_run=True))
    assert (answer.destination, answer.recorded, service.tonnes()) == ("mill", False, {})
    assert service.metric("oreroute_decisions_total") == 0
    assert service(ore(1, request_id="a")).recorded


def test_the_calendar_gives_the_period_and_other_periods_are_left_out(tmp_path):
    with in_process(paper_policy(), tmp_path) as service:
        long_ago = STARTED + timedelta(days=3)
        assert [
            one.period for one in service.batch(ore(cu, period=None, time=long_ago) for cu in (1, 2))
        ] == [1, 1]
        service.batch([ore(0.5, period=None), ore(1, period=3), ore(1, period=1)])
        assert "calendar" in service(pb.ReportSurveyRequest(period=3)).warnings[0]
        assert (service.inventory().period, service.tonnes()) == (2, {"pile": 1_000, "dump": 1_000})


def test_the_opening_stocks_count_once_whatever_policies_follow(tmp_path):
    def opening(tonnes):
        return edited(
            "stockpile = true",
            f"stockpile = true\nopening = {{ tonnes = {tonnes}, cu = 1, au = 1, margin = 0 }}",
        )

    with in_process(opening(10), tmp_path) as service:
        service.restart(opening(500))  # nothing has happened yet
        service(ore(1))
        service.reload(opening(9_000))
        assert service.tonnes() == {"pile": 1_500}
        service.reload(replace(POLICY, model=parse_model(re.sub(r"\bpile\b", "heap", POLICY.model.text))))
        assert "1,500 t lie at pile" in service.inventory().warnings[0]
        service.restart(opening(500))
        assert (service.tonnes(), service.inventory().warnings) == ({"pile": 1_500}, [])


def test_pruning_drops_the_old_rows_and_leaves_the_balance(ledger):
    with in_process(POLICY, ledger, retention_days=1e-12) as service:
        service.batch(
            [ore(1, request_id="a", time=minute(5)), ore(1, request_id="b", supersedes="a", time=minute(6))]
        )
        service(pb.ReportTipRequest(request_id="a", destination="pile", load_tonnes=900))
        service(move(100))
        service.tidy()
        with reading(ledger) as connection:
            assert connection.execute("SELECT 1 FROM decisions UNION ALL SELECT 1 FROM tips").fetchall() == []
        service(ore(1, request_id="a"))
        service.restart()
        assert service.tonnes() == {"pile": 1_800, "mill": 100}
        assert "retention" in str(refusal_of(service, move(1, time=minute(4))))


@pytest.mark.parametrize("ledger", ["sqlite"], indirect=True)
def test_the_balance_is_carried_into_a_new_file_when_the_ledger_is_moved_away(service):
    service(ore(1))
    for file in service.path.parent.glob("*.sqlite*"):
        file.rename(file.with_name(f"old-{file.name}"))
    service.tidy()
    service(ore(1))
    service.restart()
    assert service.tonnes() == {"pile": 2_000}


def test_a_plan_from_the_inventory_is_the_plan_from_its_stocks_and_avoids_what_is_closed(service):
    service(pb.ReportSurveyRequest(period=2, stocks=[stock("pile", 5_000), stock("mill", 400)]))
    booked = service(pb.PlanReclaimRequest(from_inventory=True))
    given = service(pb.PlanReclaimRequest(period=2, stocks=service.inventory().stocks))
    assert booked.moves == given.moves
    assert booked.moves[0].tonnes == pytest.approx(600, abs=50)
    assert not service(pb.PlanReclaimRequest(from_inventory=True, closed=["Mill"])).moves
    service(move(250))
    assert service(pb.PlanReclaimRequest(from_inventory=True)).moves[0].tonnes == pytest.approx(350, abs=50)


def test_a_clock_that_is_a_little_ahead_hides_no_load(service):
    soon = datetime.now(UTC) + timedelta(seconds=30)
    assert not service(pb.ReportSurveyRequest(stocks=[stock("mill", 0)], time=soon)).warnings
    service(ore())
    assert service.tonnes() == {"mill": 1_000}


def test_a_correction_is_judged_without_what_it_corrects_and_keeps_its_period(service):
    service(pb.ReportSurveyRequest(request_id="kg", period=2, stocks=[stock("pile", 1e6)], time=minute(1)))
    service(ore(period=2))
    corrected = service(pb.ReportSurveyRequest(supersedes="kg", stocks=[stock("pile", 1e3)], time=minute(2)))
    assert (corrected.period, corrected.differences[0].tonnes) == (2, 1_000)
    service(move(900, request_id="m", time=minute(3)))
    assert not service(move(800, supersedes="m", time=minute(4))).warnings
    assert service.tonnes() == {"pile": 200, "mill": 1_800}


def test_a_new_calendar_closes_the_period_only_if_it_begins_another(tmp_path):
    with in_process(paper_policy(), tmp_path) as service:
        service(ore(period=None))
        for days, period, tonnes in ((30, 1, {"mill": 1_000}), (0, 2, {"mill": 1_000}), (40, 1, {})):
            service.reload(paper_policy(start=STARTED + timedelta(days=days)))
            assert (service.inventory().period, service.tonnes()) == (period, tonnes)


def test_loads_that_are_added_up_together_come_out_exactly_one_by_one(service):
    random = np.random.default_rng(0)
    loads = [ore(random.uniform(0.8, 1.4), load_tonnes=random.uniform(80, 300)) for _ in range(50)]
    for answer in service.batch(loads):
        service(pb.ReportTipRequest(request_id=answer.request_id, destination="dump"))
    assert set(service.books.stored.latest.received["pile"].values()) == {0}


@pytest.mark.parametrize(("first", "second"), [("101", "101.00"), ("101.0", "101"), ("101.", "101.000")])
def test_a_block_is_one_however_its_id_is_spelt(ledger, first, second):
    with in_process(POLICY, ledger) as service:
        answers = [service(ore(block_id=one)) for one in (first, "1010", "101.01", second)]
        assert ["sent whole" in "".join(one.warnings) for one in answers] == [False, False, False, True]
        listed = service(pb.ListDecisionsRequest(block_id=second)).decisions
        assert [one.request.block_id for one in listed] == [second, first]


def test_an_output_that_passes_a_capacity_for_want_of_another_way_is_warned_of(tmp_path):
    tails = (
        'outputs.tails = { tonnes = "tonnes * 0.7", to = ["dam"] }\n[locations.dam]\ncapacity.tonnes = 900'
    )
    with in_process(paper_policy(start=None, mill=tails), tmp_path) as service:
        service(ore())
        assert not service.inventory().warnings
        service(ore())
        assert "dam is 500 past its capacity for tonnes" in service.inventory().warnings[0]
