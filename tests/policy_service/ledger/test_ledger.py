"""What holds on either store. The tests of trucks, of the inventory and of steering run on both too."""

import json
import time

import polars as pl
import pytest

from policy_service.child import serving
from policy_service.client import Client
from policy_service.ledger.export import export_ledger
from policy_service.ledger.opening import reading
from policy_service.v1 import policy_pb2 as pb
from tests.policy_service.in_process import in_process, minute
from tests.policy_service.paper_policy import ore, paper_policy, write_paper_policy
from tests.policy_service.probing import eventually, oreroute_in_process, refusal_of
from tests.policy_service.traffic import traffic
from tests.slow_cases import slow_after


@pytest.mark.parametrize("ledger", slow_after(1, ["sqlite", "postgres"]), indirect=True)
@pytest.mark.slow
def test_kill_9_under_load_loses_no_acknowledged_answer(tmp_path, policy, ledger):
    with serving(policy, "--ledger", ledger) as service, traffic(service, may_fail=True) as answered:
        eventually(lambda: len(answered) > 1_000)
        service.process.kill()
    assert all(answer.recorded for _, answer in answered)
    assert set(export_ledger(ledger).decisions["request_id"]) >= {answer.request_id for _, answer in answered}

    # Now the rankings are reversed, and without a calendar these questions would be refused.
    write_paper_policy(tmp_path, flipped=True, start=None)
    with serving(policy, "--ledger", ledger) as service, Client(service.grpc, timeout=30) as client:
        again = client.assign_batch(question for question, _ in answered[-5_000:])
        assert [one.assignment for one in again] == [answer for _, answer in answered[-5_000:]]
        assert client.assign(ore()).destination == "dump"


@pytest.mark.parametrize("ledger", slow_after(1, ["sqlite", "postgres"]), indirect=True)
def test_export_reconciles_told_against_tipped_while_serving(tmp_path, policy, ledger):
    out, summary = tmp_path / "loads.csv", tmp_path / "totals.parquet"
    with serving(policy, "--ledger", ledger) as service, Client(service.grpc, timeout=30) as client:
        assert export_ledger(ledger).summary().is_empty()
        client.assign(ore(2, request_id="a", block_id="007", load_tonnes=100))
        client.assign(ore(3, request_id="b", block_id="=1+1", load_tonnes=300))
        client.assign(ore(2, request_id="c", load_tonnes=50))
        client.assign(ore(2, request_id="d", load_tonnes=50, closed=["mill"], supersedes="c"))
        client.assign(ore(request_id="e", values={"tonnes": 900, "depth": 5}, labels={"rock": "W"}))
        refusal_of(client.assign, ore(-1))
        client.report_tip("a", "pile")
        client.report_tip("a", "mill", 90)
        client.report_tip("b", "dump")
        done = oreroute_in_process("ledger", "export", ledger, "--out", out, "--summary", summary, "--json")
    assert json.loads(done.stdout) == {"decisions": 5, "superseded": 1, "tipped": 2, "mistipped": 1}
    loads = pl.read_csv(out, infer_schema=False)
    assert loads.select("request_id", "destination", "tipped", "superseded_by").rows() == [
        ("a", "mill", "mill", None),
        ("b", "mill", "dump", None),
        ("c", "mill", None, "d"),
        ("d", "pile", None, None),
        ("e", "dump", None, None),
    ]
    assert loads["block_id"][0] == "007" and not loads["block_id"][1].startswith("=")
    assert json.loads(loads["other_values"][4]) == {"depth": 5}
    totals = pl.read_parquet(summary).select(
        "destination", "told_tonnes", "told_Cu", "tipped_tonnes", "tipped_Cu"
    )
    assert totals.rows() == [
        ("dump", 900, None, 300, 3),
        ("mill", 400, 2.75, 90, 2),
        ("pile", 50, 2, 0, None),
    ]
    assert export_ledger(ledger, since=time.time()).decisions.is_empty()
    assert oreroute_in_process("ledger", "export", ledger, "--out", out, "--summary", out).returncode == 2
    with reading(ledger) as connection:
        assert connection.execute("SELECT kind FROM exchanges").fetchall() == [("refusal",)]


def test_any_text_stays_text(ledger):
    names = [
        "a",
        "A",
        "a ",
        "a\0",
        "a\0b",
        "a\1",
        "a\1\2",
        "a\1\3",
        "'; DROP TABLE tips; --",
        "%s ? $1 \\",
        "⛏" * 256,
        "NULL",
    ]
    with in_process(paper_policy(start=None), ledger) as service:
        first = service.batch(ore(request_id=name, block_id=name) for name in names)
        assert all(one.recorded for one in first)
        assert service.tonnes() == {"mill": 1_000 * len(names)}
        assert service.batch(ore(request_id=name, block_id=name) for name in names) == first
        for tonnes, name in enumerate(names, 1):
            assert service(
                pb.ReportTipRequest(request_id=name, destination="pile", load_tonnes=tonnes)
            ).recorded
            (listed,) = service(pb.ListDecisionsRequest(block_id=name)).decisions
            assert (listed.request_id, listed.tonnes) == (name, tonnes)
        assert service.tonnes() == {"pile": sum(range(len(names) + 1))}
    assert export_ledger(ledger).decisions["request_id"].to_list() == names


def test_pages_of_decisions_come_newest_first_and_leave_none_out(ledger):
    with in_process(paper_policy(start=None), ledger) as service:
        service.batch(ore(request_id=str(number), time=minute(number // 3)) for number in range(10))
        request, listed = pb.ListDecisionsRequest(since=minute(1), page_size=2), []
        while not listed or request.page_token:
            page = service(request)
            listed += [int(one.request_id) for one in page.decisions]
            request.page_token = page.next_page_token
    assert listed == [9, 8, 7, 6, 5, 4, 3]
