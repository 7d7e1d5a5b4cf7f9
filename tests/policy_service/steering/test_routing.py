"""The room that loads are routed by, when the ledger fails or a batch is written in slices."""

import threading

import pytest

from policy_service.v1 import policy_pb2 as pb
from tests.policy_service.in_process import in_process
from tests.policy_service.paper_policy import ore, paper_policy

MIDDLING = 1.0  # its 1,000 t go to the pile, or else to the mill


@pytest.fixture
def service(tmp_path):
    """Its pile holds 1,000 t, of 2,500."""
    with in_process(paper_policy(start=None, pile="capacity.tonnes = 2500"), tmp_path, steer=True) as service:
        assert service(ore(MIDDLING)).destination == "pile"
        yield service


@pytest.mark.parametrize(("period", "tonnes", "first"), [(1, 2_500, "mill"), (2, 1_000, "pile")])
def test_a_survey_still_holds_when_the_disk_fails_just_after_it(service, period, tonnes, first):
    pile = pb.Stock(location="pile", values={"tonnes": tonnes, "cu": 1, "au": 1, "margin": 0})
    service(pb.ReportSurveyRequest(period=period, stocks=[pile]))
    service.on_its_thread(lambda: service.books.ledger.database.execute("PRAGMA query_only = 1"))
    assert not service(ore(0.5, period=period)).recorded
    answers = [service(ore(MIDDLING, period=period)) for _ in range(2)]
    assert [(one.destination, one.recorded) for one in answers] == [(first, False), ("mill", False)]


def test_a_load_takes_room_where_it_was_told_to_go_while_its_review_hung(service, monkeypatch):
    database, freed = service.books.ledger.database, threading.Event()
    keeping, find = service.loop.create_task(service.books.ledger.keep()), database.find
    with monkeypatch.context() as hanging:
        hanging.setattr(database, "patience", 0.2)
        hanging.setattr(database, "find", lambda ids: freed.wait(60) and find(ids))
        hung = service(ore(MIDDLING, request_id="hung", load_tonnes=2_000))  # its review finds no room there
    freed.set()
    assert (hung.destination, hung.recorded) == ("pile", False)
    keeping.cancel()
    service.loop.run_until_complete(service.books.ledger.queue(lambda: None, None))  # waits out the hang
    assert service(ore(MIDDLING, load_tonnes=400)).full == ["pile"]


def test_a_long_batch_with_a_refusal_keeps_its_order(service):
    opening = [ore(MIDDLING, request_id="first"), ore(request_id="refused", period=9)]
    lean = [ore(0.5, request_id=str(number)) for number in range(248)]
    closing = [ore(MIDDLING, supersedes="first"), ore(request_id="0")]
    results = service(pb.AssignBatchRequest(blocks=[*opening, *lean, *closing])).results
    told = [one.assignment.destination or one.error.status for one in results]
    assert told == ["pile", "INVALID_ARGUMENT", *["dump"] * 248, "pile", "ALREADY_EXISTS"]
