import asyncio
import json
import resource
import sqlite3
import sys
import threading
import time
from contextlib import closing

import polars as pl
import pytest
from grpc import StatusCode

from policy_service.child import serving
from policy_service.client import Client
from policy_service.decisions.decider import Decider
from policy_service.handlers.desk import Desk
from policy_service.inventory.keeper import Keeper
from policy_service.ledger import ledger as ledger_module
from policy_service.ledger import sqlite as sqlite_module
from policy_service.ledger.export import export_ledger
from policy_service.ledger.ledger import Ledger
from policy_service.ledger.schema import open_for_writing
from policy_service.ledger.sqlite import Kept, SqliteLedger
from policy_service.moments import stamp
from supply_chain.errors import InputError
from tests.policy_service.paper_policy import ore, paper_policy, write_paper_policy
from tests.policy_service.probing import eventually, metric, oreroute, refusal_of
from tests.policy_service.traffic import traffic


def decision(name):
    return Decider(paper_policy()).decide(ore(), name, b"", stamp())


def entry(name, answer=b""):
    return (name, time.time(), b"", answer, "", stamp(), None, None, b"", None)


def on_disk(path, table="decisions"):
    with closing(sqlite3.connect(path)) as connection:
        return [name for (name,) in connection.execute(f"SELECT request_id FROM {table} ORDER BY id")]


def test_kill_9_under_load_loses_no_acknowledged_answer(tmp_path, policy):
    path = tmp_path / "ledger.sqlite"
    with serving(policy, "--ledger", path) as service, traffic(service, may_fail=True) as answered:
        eventually(lambda: len(answered) > 1_000)
        service.process.kill()
    assert all(answer.recorded for _, answer in answered)
    assert set(export_ledger(path).decisions["request_id"]) >= {answer.request_id for _, answer in answered}

    # Now the rankings are reversed, and without a calendar these questions would be refused.
    write_paper_policy(tmp_path, flipped=True, start=None)
    with serving(policy, "--ledger", path) as service, Client(service.grpc, timeout=30) as client:
        again = client.assign_batch(question for question, _ in answered[-5_000:])
        assert [one.assignment for one in again] == [answer for _, answer in answered[-5_000:]]
        assert client.assign(ore()).destination == "dump"


@pytest.mark.skipif(sys.platform != "linux", reason="it sets another process's file size limit")
def test_a_full_disk_stops_no_answer_and_needs_no_restart(tmp_path, policy):
    path = tmp_path / "ledger.sqlite"
    with serving(policy, "--ledger", path) as service, Client(service.grpc, timeout=30) as client:
        early = client.assign(ore(request_id="early"))
        usual = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (4096, usual[1]))
        during = client.assign(ore(request_id="during"))
        assert (during.destination, during.recorded) == ("mill", False)
        assert client.assign(ore(request_id="early")) == early
        assert client.assign(ore(request_id="during")) == during
        assert refusal_of(client.assign, ore(1, request_id="during")).code is StatusCode.ALREADY_EXISTS
        tip = client.report_tip("during", "dump")
        assert (tip.told, tip.recorded) == ("mill", False)
        assert metric(service, "oreroute_ledger_failing") == 1
        assert metric(service, "oreroute_unrecorded_answers_total") == 3

        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, usual)
        assert client.assign(ore(request_id="after")).recorded
        eventually(lambda: metric(service, "oreroute_ledger_failing") == 0)
        assert metric(service, "oreroute_ledger_backlog") == 0
        assert sorted(on_disk(path)) == ["after", "during", "early"]
        assert service.log.read_text().count("Cannot write the ledger") == 1


def test_export_reconciles_told_against_tipped_while_serving(tmp_path, policy):
    path, out, summary = (tmp_path / name for name in ("a #1?.sqlite", "loads.csv", "totals.parquet"))
    with serving(policy, "--ledger", path) as service, Client(service.grpc, timeout=30) as client:
        assert export_ledger(path).summary().is_empty()
        client.assign(ore(2, request_id="a", block_id="007", load_tonnes=100))
        client.assign(ore(3, request_id="b", block_id="=1+1", load_tonnes=300))
        client.assign(ore(2, request_id="c", load_tonnes=50))
        client.assign(ore(2, request_id="d", load_tonnes=50, closed=["mill"], supersedes="c"))
        client.assign(ore(request_id="e", values={"tonnes": 900, "depth": 5}, labels={"rock": "W"}))
        refusal_of(client.assign, ore(-1))
        client.report_tip("a", "pile")
        client.report_tip("a", "mill", 90)
        client.report_tip("b", "dump")
        done = oreroute("ledger", "export", path, "--out", out, "--summary", summary, "--json")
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
    assert export_ledger(path, since=time.time()).decisions.is_empty()
    assert oreroute("ledger", "export", path, "--out", path).returncode == 2
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("SELECT kind FROM exchanges").fetchall() == [("refusal",)]


def test_commits_wait_for_the_disk(tmp_path):
    with closing(open_for_writing(tmp_path / "ledger")) as connection:
        assert connection.execute("SELECT * FROM pragma_journal_mode, pragma_synchronous").fetchone() == (
            "wal",
            2,
        )


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ("PRAGMA user_version = 3", "newer"),
        ("PRAGMA application_id = 1", "another program"),
        (None, "not a database"),
    ],
)
def test_another_file_is_refused_and_left_alone(tmp_path, spoil, words):
    SqliteLedger(path := tmp_path / "ledger").close()
    if spoil:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(spoil)
    else:
        path.write_text("block_id,tonnes\n" * 100)
    content = path.read_bytes()
    for use in (lambda: SqliteLedger(path), lambda: export_ledger(path)):
        with pytest.raises(InputError, match=words):
            use()
    assert path.read_bytes() == content


def test_a_locked_ledger_keeps_a_bounded_backlog(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite_module, "MAX_BACKLOG_BYTES", 150)
    with (
        closing(SqliteLedger(path := tmp_path / "ledger")) as database,
        closing(sqlite3.connect(path)) as other,
    ):
        other.execute("BEGIN IMMEDIATE")
        assert database.record([entry(str(n), answer=b"a") for n in range(200)]) == [False] * 200
        assert (database.lost, len(database.backlog)) == (100, 100)
        other.rollback()
        assert database.record([entry("199", answer=b"b")]) == [Kept(b"", b"a", True)]
        database.tidy()
        assert (len(on_disk(path)), database.backlog, database.failing) == (100, {}, False)


def test_a_moved_ledger_keeps_its_answers_and_a_new_one_is_begun(tmp_path):
    with closing(SqliteLedger(path := tmp_path / "ledger")) as database:
        database.record([entry("before")])
        path.rename(tmp_path / "moved")
        database.tidy()
        assert database.record([entry("after")]) == [True]
    assert (on_disk(tmp_path / "moved"), on_disk(path)) == (["before"], ["after"])


def test_no_answer_comes_before_its_commit_unless_the_disk_hangs(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger_module, "PATIENCE", 0.4)
    disk = threading.Event()

    class HangingBook(SqliteLedger):
        def record(self, entries):
            disk.wait(30)
            return super().record(entries)

    async def shift():
        database, settled = HangingBook(tmp_path / "ledger"), []
        ledger = Ledger(database, Desk(Keeper(database, Decider(paper_policy()), 1), None))

        def settle(_, outcomes):
            settled.append(outcomes)

        waiting = ledger.record([decision("a")], settle)
        await asyncio.sleep(0.1)
        assert not waiting.done()
        keeping = asyncio.create_task(ledger.keep())
        await waiting
        await ledger.record([decision("b")], settle)
        keeping.cancel()
        disk.set()
        while ledger.stalled:
            await asyncio.sleep(0.01)
        await ledger.record([decision("c")], settle)
        await ledger.close()
        return settled

    assert asyncio.run(shift()) == [[False], [False], [True]]
    assert on_disk(tmp_path / "ledger") == ["a", "b", "c"]
