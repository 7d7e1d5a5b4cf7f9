"""A ledger in PostgreSQL: its URL, what is refused, and the copy from SQLite."""

import json
import re
import shutil
import sys
from pathlib import Path
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policy_service.ledger import copying
from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.copying import TABLES, copy_ledger
from policy_service.ledger.export import export_ledger
from policy_service.ledger.opening import open_database, reading
from policy_service.ledger.postgres_connection import PostgresConnection, _options
from policy_service.v1 import policy_pb2 as pb
from supply_chain.errors import InputError
from supply_chain.policy.file import load_policy
from tests.policy_service.in_process import in_process, minute
from tests.policy_service.paper_policy import ore, paper_policy
from tests.policy_service.probing import oreroute_in_process
from tests.postgres import PASSWORD, sql

POLICY = paper_policy(start=None)
KEPT = Path(__file__).parents[2] / "compatibility"
SLIPS = [
    "postgresql://mine:{}@127.0.0.1:1/ledger",
    "POSTGRES://mine:{}@127.0.0.1:1,[::1]:1/ledger?sslmode=disable",
    "postgresql://127.0.0.1:1/ledger?user=mine&password={}",
    "postgresql://mine@127.0.0.1:1/ledger&password={}",
    "postgresql://127.0.0.1:1/ledger?user=mine;password={}",
    "postgresql+psycopg://mine:{}@127.0.0.1:1/ledger",
    "jdbc:postgresql://127.0.0.1:1/ledger?password={}",
    "postgresql:/mine:{}@127.0.0.1:1/ledger",
    "mine:{}@127.0.0.1:1/ledger",
    "host=127.0.0.1 port=1 password={}",
]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(SLIPS), st.text("@/?:&%=#[], 0", max_size=2), st.booleans())
def test_no_part_of_a_password_is_shown_however_the_url_is_written(form, awkward, is_escaped):
    password = f"hunter{awkward}swordfish"
    try:
        address = LedgerAddress.of(form.format(quote(password, safe="") if is_escaped else password))
        shown = f"{address} {address!r}"
        if address.url:
            shown += str(_options(address, True) | {"password": ""})  # libpq names these in its errors
    except InputError as error:
        shown = str(error)
    assert "hunter" not in shown and "swordfish" not in shown


@pytest.mark.parametrize(
    "name", ["ledger.sqlite", r"C:\pit\a@b\ledger.sqlite", "/srv/a@b/shift 06:00.sqlite"]
)
def test_a_file_is_not_taken_for_a_url(name):
    assert LedgerAddress.of(name).file == Path(name)


def test_what_cannot_be_a_ledger_is_refused_with_its_cause_and_no_password(postgres, postgres_url):
    newer, foreign = postgres.new_database(), postgres.new_database()
    open_database(LedgerAddress.of(newer)).close()
    sql(newer, "UPDATE ledger_schema SET version = 3")
    sql(foreign, "CREATE SCHEMA oreroute CREATE TABLE blocks (id int)")
    for url, words in (
        (postgres.url().replace("s3cret", "s3cret2"), "password authentication failed"),
        (postgres.url("absent"), "does not exist"),
        (postgres.url() + "?colour=red", "option"),
        (postgres.new_database("ENCODING LATIN1 TEMPLATE template0"), "UTF8"),
        (newer, "newer"),
        (foreign, "another program"),
    ):
        for use in (lambda url: open_database(LedgerAddress.of(url)), export_ledger):
            with pytest.raises(InputError, match=words) as caught:
                use(url)
            assert "s3cret" not in str(caught.value)
    with pytest.raises(InputError, match="holds no ledger"):
        export_ledger(postgres_url)


def test_a_user_needs_only_a_schema_and_cannot_turn_the_wait_for_the_disk_off(postgres, postgres_url):
    sql(
        postgres_url,
        "CREATE ROLE dispatch LOGIN PASSWORD 'other'; ALTER ROLE dispatch SET synchronous_commit = off",
    )
    url = postgres_url.replace(f"mine:{quote(PASSWORD, safe='')}", "dispatch:other")
    with pytest.raises(InputError, match="permission denied"):
        open_database(LedgerAddress.of(url))
    sql(postgres_url, "CREATE SCHEMA oreroute AUTHORIZATION dispatch")
    with in_process(POLICY, url) as service:
        assert service(ore()).recorded
        database = service.books.stored.database
        assert service.on_its_thread(lambda: database.execute("SHOW synchronous_commit").fetchall()) == [
            ("on",)
        ]


def test_a_server_that_is_full_stops_no_start(postgres_url):
    sql(postgres_url, "CREATE ROLE crowded LOGIN PASSWORD 'other' CONNECTION LIMIT 0")
    with in_process(
        POLICY, postgres_url.replace(f"mine:{quote(PASSWORD, safe='')}", "crowded:other")
    ) as service:
        answer = service(ore())
    assert (answer.destination, answer.recorded) == ("mill", False)


def test_without_psycopg_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(InputError, match=r"\[postgres\]"):
        export_ledger("postgresql://127.0.0.1:1/ledger")


def everything(ledger):
    with reading(ledger) as tables:
        return {name: sorted(tables.execute(f"SELECT * FROM {name}").fetchall(), key=repr) for name in TABLES}


def test_a_copy_holds_every_row_and_the_service_goes_on_from_it(tmp_path, postgres_url):
    with in_process(POLICY, tmp_path, retention_days=1e-12) as service:
        service.batch([ore(1, time=minute(1))] * 3)
        service.tidy()  # so these three are pruned, and only the balance and the ids remember them
    with in_process(POLICY, tmp_path) as service:
        first = service(ore(request_id="a\0", load_tonnes=0.1 + 0.2))
        service.batch([ore(-1, request_id="refused", supersedes="a\0"), ore(request_id="b")])
        service(pb.ReportTipRequest(request_id="b", destination="dump"))
        service(pb.ReportMoveRequest(request_id="m", source="pile", destination="mill", tonnes=10))
        before, file = service.inventory(), service.path
    with in_process(POLICY, postgres_url), pytest.raises(InputError, match="A service is using"):
        copy_ledger(LedgerAddress(file), LedgerAddress.of(postgres_url))
    done = oreroute_in_process("ledger", "copy", file, postgres_url, "--json")
    assert json.loads(done.stdout) == {name: len(rows) for name, rows in everything(file).items()}
    assert everything(postgres_url) == everything(file) and all(everything(file).values())
    with reading(file) as tables:
        assert set(TABLES) == {name for (name,) in tables.rows("tbl_name", "sqlite_master")} - {
            "sqlite_sequence"
        }
    with in_process(POLICY, postgres_url) as service:
        assert service.inventory() == before
        assert service(ore(request_id="a\0", load_tonnes=0.1 + 0.2)) == first
        assert service.batch([ore(-1), ore(1)])[1].recorded
        assert service.tonnes()["pile"] == 3_990
    with pytest.raises(InputError, match="already holds"):
        copy_ledger(LedgerAddress(file), LedgerAddress.of(postgres_url))


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_a_kept_ledger_is_copied_whole_and_left_as_it_is(tmp_path, postgres_url, release):
    content = (file := Path(shutil.copy(KEPT / release / "ledger.sqlite", tmp_path))).read_bytes()
    copy_ledger(LedgerAddress(file), LedgerAddress.of(postgres_url))
    assert file.read_bytes() == content
    assert export_ledger(postgres_url).decisions.equals(export_ledger(file).decisions)
    policy = load_policy(next((KEPT / release).glob("*.policy")))
    with in_process(policy, postgres_url) as there, in_process(policy, tmp_path) as here:
        assert there.books.stored.latest.used == here.books.stored.latest.used != {}
        assert there.inventory() == here.inventory()


def test_a_ledger_that_is_written_during_the_copy_is_not_copied(tmp_path, postgres_url, monkeypatch):
    with in_process(POLICY, tmp_path) as service:
        service(ore())
        monkeypatch.setattr(copying, "_count_on", lambda *_: service(ore()))
        with pytest.raises(InputError, match="Stop its service"):
            copy_ledger(service.address, LedgerAddress.of(postgres_url))
    assert not any(everything(postgres_url).values())


def test_no_query_of_a_working_service_scans_a_table_that_grows_or_starts_workers(postgres_url, monkeypatch):
    """On small tables the planner would rightly scan, and it keeps such plans as they grow."""
    asked, execute = {}, PostgresConnection.execute

    def noted(self, query, parameters=()):
        asked[query] = parameters
        return execute(self, query, parameters)

    with in_process(POLICY, postgres_url, retention_days=1e-12) as service:
        with monkeypatch.context() as patch:
            patch.setattr(PostgresConnection, "execute", noted)
            service.batch([ore(request_id="a"), ore(supersedes="a"), ore(1, time=minute(1))])
            service(pb.ReportTipRequest(request_id="a", destination="dump"))
            service(pb.ReportMoveRequest(source="pile", destination="mill", tonnes=1, time=minute(2)))
            service(pb.ListDecisionsRequest(block_id="B"))
            service.tidy()
        database = service.books.stored.database
        reads = {query: own for query, own in asked.items() if re.match(r"\s*(SELECT|DELETE)", query)}
        plans = service.on_its_thread(
            lambda: str(
                [database.execute(f"EXPLAIN {query}", own).fetchall() for query, own in reads.items()]
            )
        )
    assert "Index" in plans
    assert not re.findall(
        "Gather|JIT|hashed|Seq Scan on (?:decisions|tips|refused_links|marks|spans) ", plans
    )
