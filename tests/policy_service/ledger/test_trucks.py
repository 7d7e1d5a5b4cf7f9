"""What became of a truck, case by case. A load is 92 t from a 540 t block, and a tip weighs 90."""

import pytest

from policy_service.handlers.reviewing import MOST_ANSWERS
from policy_service.ledger.export import export_ledger
from policy_service.v1 import policy_pb2 as pb
from tests.policy_service.in_process import in_process, minute
from tests.policy_service.paper_policy import ore, paper_policy
from tests.policy_service.probing import refusal_of


def ask(name, supersedes=None, **fields):
    usual = {"values": {"cu": 2, "au": 1, "tonnes": 540}, "load_tonnes": 92}
    return ore(request_id=name, supersedes=supersedes, **usual | fields)


def tip(name, destination="mill", tonnes=90, **fields):
    return pb.ReportTipRequest(request_id=name, destination=destination, load_tonnes=tonnes, **fields)


@pytest.fixture
def service(ledger):
    with in_process(paper_policy(start=None), ledger) as service:
        yield service


CASES = {
    "a tip resent by a clock that is hours ahead": (
        [
            ask("a"),
            *(tip("a", to, time=minute(2_000 + at)) for at, to in ((0, "dump"), (1, "mill"), (0, "dump"))),
        ],
        "mill",
        90,
    ),
    "a correction with no time, of such a tip": (
        [ask("a"), tip("a", "dump", time=minute(2_000)), tip("a")],
        "mill",
        90,
    ),
    "a correction of the destination alone": ([ask("a"), tip("a"), tip("a", "pile", None)], "pile", 90),
    "a chain of three": ([ask("a"), tip("a"), ask("b", "a"), ask("c", "b"), tip("c")], "mill", 90),
    "two supersede one": ([ask("a"), ask("b", "a"), ask("c", "a", closed=["mill"])], "pile", 92),
    "a successor without a weight": ([ask("a"), ask("b", "a", load_tonnes=None)], "mill", 92),
    "two supersede each other": ([ask("a", "b"), ask("b", "a", closed=["mill"])], "pile", 92),
    "a successor that comes first": ([ask("b", "a", closed=["mill"]), ask("a")], "pile", 92),
    "a tip resent after its correction": (
        [
            ask("a"),
            tip("a", "dump", time=minute(1)),
            tip("a", time=minute(2)),
            tip("a", "dump", time=minute(1)),
        ],
        "mill",
        90,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_it_counts_once(service, case):
    requests, destination, tonnes = CASES[case]
    for request in requests:
        service(request)
    assert service.tonnes() == {destination: tonnes}
    summary, tipped = export_ledger(service.address).summary(), tonnes == 90
    counts = summary.select("told_loads", "told_tonnes", "tipped_loads", "tipped_tonnes").sum().row(0)
    assert counts == (1, 92, tipped, 90 * tipped)
    assert service.metric("oreroute_tipped_loads_total") == tipped


def test_a_chain_holds_through_a_refused_question(service):
    service(ask("a"))
    refusal_of(service, ask("b", "a", closed=["mill", "pile", "dump"]))
    assert service.tonnes() == {"mill": 92}
    service(ask("c", "b", closed=["mill"], load_tonnes=None))
    assert service.tonnes() == {"pile": 92}
    assert service.metric("oreroute_tonnes_total", destination="pile") == 92


def test_a_tip_under_the_old_id_is_judged_by_the_standing_answer(service):
    service(ask("a"))
    service(ask("b", "a", closed=["mill"]))
    assert service(tip("a", "pile")) == pb.ReportTipResponse(told="pile", recorded=True)
    assert not export_ledger(service.address).decisions["mistipped"].any()
    newest, oldest = service(pb.ListDecisionsRequest()).decisions
    assert (newest.tipped, newest.tonnes, oldest.superseded_by, oldest.tonnes) == ("pile", 90, "b", 0)


def test_a_correction_shows_as_one(service):
    for request in (ask("a"), tip("a", "dump"), tip("a"), tip("a")):
        service(request)
    names = ("tipped_loads", "corrected_tips", "mistipped_loads", "retracted_mistips")
    assert [service.metric(f"oreroute_{name}_total") for name in names] == [1, 1, 1, 1]


def test_a_grade_sent_as_a_label_is_counted(service):
    service(ask("a", values={"au": 1, "tonnes": 540}, labels={"rock": "O", "CU": "1.9"}))
    assert export_ledger(service.address).summary()["told_Cu"].to_list() == [1.9]
    assert service.stocks()["mill"]["Cu"] == pytest.approx(1.9)


def test_one_id_in_every_supersedes_does_not_make_a_whole_shift_one_truck(service):
    answers = [service(ask(str(number), "none")) for number in range(MOST_ANSWERS + 2)]
    assert [bool(one.warnings) for one in answers[-3:]] == [False, True, True]
    assert service.tonnes() == {"mill": 3 * 92}


def test_decisions_are_listed_newest_first_by_page_time_and_block(service):
    service.batch(
        ask(str(number), block_id=f"B{number % 2}", time=minute(number // 3)) for number in range(12)
    )

    def listed(**fields):
        page, names = None, []
        while page is None or page.next_page_token:
            page = service(
                pb.ListDecisionsRequest(page_size=2, page_token=page and page.next_page_token, **fields)
            )
            names += [int(one.request_id) for one in page.decisions]
        return names

    assert listed() == list(range(11, -1, -1))
    assert listed(block_id="B1", since=minute(1), until=minute(3)) == [7, 5, 3]
    for fields in ({"page_token": "1; DROP"}, {"page_size": -1}, {"until": minute(1), "since": minute(1)}):
        assert refusal_of(service, pb.ListDecisionsRequest(**fields)).field == next(iter(fields))
