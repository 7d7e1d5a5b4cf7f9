"""What only a ledger in a file can meet."""

import asyncio
import os
import resource
import sqlite3
import sys
import threading
import time
from contextlib import closing
from pathlib import PureWindowsPath

import pytest
from grpc import StatusCode

from policy_service.child import serving
from policy_service.client import Client
from policy_service.decisions.decider import Decider
from policy_service.decisions.decision import DecisionRow
from policy_service.handlers.reviewing import AnswerReviewer
from policy_service.inventory.stored import StoredInventory
from policy_service.ledger import database as database_module
from policy_service.ledger.database import Kept
from policy_service.ledger.export import export_ledger
from policy_service.ledger.ledger import Ledger
from policy_service.ledger.opening import reading
from policy_service.ledger.sqlite import SqliteLedger, file_uri, open_for_writing
from policy_service.moments import stamp
from supply_chain.errors import InputError
from tests.policy_service.paper_policy import ore, paper_policy
from tests.policy_service.probing import eventually, metric, refusal_of


def decision(name):
    return Decider(paper_policy()).decide([ore(request_id=name)], stamp()).decisions


def entry(name, answer=b""):
    return DecisionRow(name, time.time(), b"", answer, "", stamp(), None, None, b"", None)


def on_disk(path, table="decisions"):
    with closing(sqlite3.connect(path)) as connection:
        return [name for (name,) in connection.execute(f"SELECT request_id FROM {table} ORDER BY id")]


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
    monkeypatch.setattr(database_module, "MAX_BACKLOG_BYTES", 150)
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


def test_no_answer_comes_before_its_commit_unless_the_disk_hangs(tmp_path):
    disk = threading.Event()

    class HangingBook(SqliteLedger):
        patience = 0.4

        def record(self, entries):
            disk.wait(30)
            return super().record(entries)

    async def shift():
        database, settled = HangingBook(tmp_path / "ledger"), []
        ledger = Ledger(
            database, AnswerReviewer(StoredInventory(database, Decider(paper_policy()), 1), False)
        )

        def settle(_, outcomes):
            settled.append(outcomes)

        waiting = ledger.record(decision("a"), settle)
        await asyncio.sleep(0.1)
        assert not waiting.done()
        keeping = asyncio.create_task(ledger.keep())
        await waiting
        await ledger.record(decision("b"), settle)
        keeping.cancel()
        disk.set()
        while ledger.stalled:
            await asyncio.sleep(0.01)
        await ledger.record(decision("c"), settle)
        await ledger.close()
        return settled

    assert asyncio.run(shift()) == [[False], [False], [True]]
    assert on_disk(tmp_path / "ledger") == ["a", "b", "c"]


def test_an_export_of_a_ledger_at_rest_leaves_no_side_files(tmp_path):
    SqliteLedger(path := tmp_path / "ledger").close()
    export_ledger(path)
    assert [one.name for one in tmp_path.iterdir()] == ["ledger"]


def test_a_ledger_at_rest_that_is_written_while_it_is_read_is_read_again(tmp_path):
    SqliteLedger(path := tmp_path / "ledger").close()
    os.utime(path, (0, 0))
    with (
        pytest.raises(InputError, match="Run this again"),
        reading(path),
        closing(SqliteLedger(path)) as database,
    ):
        database.record([entry("late")])


@pytest.mark.parametrize(("content", "words"), [(b"", "or delete them"), (b"answers", "Do not delete")])
def test_another_users_side_files_are_named_and_the_ledger_is_not_blamed(
    tmp_path, monkeypatch, content, words
):
    SqliteLedger(path := tmp_path / "ledger").close()
    (tmp_path / "ledger-wal").write_bytes(content)
    access = os.access  # root may write anything, so the refusal is imitated
    monkeypatch.setattr(
        os, "access", lambda file, mode: not str(file).endswith("-wal") and access(file, mode)
    )
    with pytest.raises(InputError, match=f"ledger-wal.*chown.*{words}") as caught:
        SqliteLedger(path)
    assert "backup" not in str(caught.value)


def test_a_windows_share_gets_a_uri_that_sqlite_takes(tmp_path):
    assert file_uri(PureWindowsPath(r"C:\pit\a #1.sqlite")) == "file:///C:/pit/a%20%231.sqlite"
    # With two slashes in front, a POSIX path stands for a share: its first folder is the server.
    SqliteLedger(path := tmp_path / "ledger").close()
    uri = file_uri(PureWindowsPath(f"/{path}" if os.name == "posix" else path))
    with closing(sqlite3.connect(f"{uri}?mode=ro", uri=True)) as connection:
        assert connection.execute("SELECT count(*) FROM decisions").fetchall() == [(0,)]
