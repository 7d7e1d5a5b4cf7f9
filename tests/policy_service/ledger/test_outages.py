"""The database stops, or the way to it breaks."""

import re
from contextlib import ExitStack

import pytest

from policy_service.child import serving
from policy_service.client import Client
from policy_service.ledger import database as database_module
from policy_service.ledger.postgres import PostgresLedger
from policy_service.ledger.postgres_connection import PostgresConnection
from policy_service.v1 import policy_pb2 as pb
from tests.policy_service.in_process import in_process
from tests.policy_service.ledger.pair import POLICY, replicas
from tests.policy_service.paper_policy import ore, write_paper_policy
from tests.policy_service.probing import eventually, fetch, metric
from tests.policy_service.relay import relay_to
from tests.policy_service.steering.gold import rich
from tests.postgres import sql


def test_the_database_stops_and_trucks_are_answered_and_what_was_missed_is_told(
    tmp_path, postgres, postgres_url
):
    move = pb.ReportMoveRequest(request_id="m", source="pile", destination="mill", tonnes=300)
    with (
        replicas(write_paper_policy(tmp_path, start=None), postgres_url) as pair,
        Client(pair[0].grpc, timeout=30) as first,
        Client(pair[1].grpc, timeout=30) as second,
    ):
        early = first.assign(ore(1, request_id="early"))
        postgres.stop()
        try:
            during = first.assign(ore(1, request_id="during"))
            assert (during.destination, during.recorded) == ("pile", False)
            assert first.assign(ore(1, request_id="during")) == during
            assert not (first.report_tip("early", "dump").recorded or first.report_move(move).recorded)
            assert "failing" in first.get_inventory().warnings[0]
            eventually(lambda: [metric(one, "oreroute_ledger_failing") for one in pair] == [1, 1])
            shown = [fetch(pair[0], path)[1] for path in ("/metrics", "/v1/overview", "/v1/decisions", "/")]
        finally:
            postgres.start()
        eventually(lambda: len(second.get_inventory().warnings) == 2)
        assert [one.split(". ")[0].split("missed ")[1] for one in second.get_inventory().warnings] == [
            "1 tip: early",
            "1 move: m",
        ]
        assert metric(pair[1], "oreroute_inventory_missed") == 2
        assert second.assign(ore(1, request_id="early")) == early
        assert second.report_tip("early", "dump").recorded and second.report_move(move).recorded
        inventory = first.get_inventory()
        assert ([one.values["tonnes"] for one in inventory.stocks], inventory.warnings) == (
            [1_000, 700, 300],
            [],
        )
        log = pair[0].log.read_text()
    assert log.count("Cannot write the ledger postgresql://mine@127.0.0.1") == 1
    assert (
        "Of the 1 answers that waited in memory, the inventory missed none" in log and "missed 1 tip" in log
    )
    assert not any("s3cret" in text for text in [log, *shown])


def through(relay, url):
    return re.sub(r"@.*/", f"@{relay.address}/", url)


def until_recovered(service):
    eventually(lambda: service.tidy() or not service.books.stored.database.is_behind)


def test_it_starts_without_the_database_and_lost_loads_stop_every_replica_steering_until_a_survey(
    gold, postgres, postgres_url, monkeypatch
):
    monkeypatch.setattr(database_module, "MAX_BACKLOG_BYTES", 1)
    postgres.stop()
    with ExitStack() as stack:
        try:
            first = stack.enter_context(in_process(gold, postgres_url, steer=True))
            assert [(one.destination, one.recorded) for one in first.batch([rich()] * 3)] == [
                ("mill", False)
            ] * 3
        finally:
            postgres.start()
        until_recovered(first)
        second = stack.enter_context(in_process(gold, postgres_url, steer=True))
        for service in (first, second):
            inventory = service.inventory()
            assert "missed 3 loads" in inventory.warnings[0] and "lost some loads" in inventory.reason
        second(pb.ReportSurveyRequest(stocks=[pb.Stock(location="mill", values={"tonnes": 300, "au": 5})]))
        first.until_steering()
        assert not first.inventory().warnings


def test_a_connection_that_is_cut_leaves_no_answer_unrecorded_and_no_room_taken_twice(gold, postgres_url):
    closed = ["leach", "pile", "dump"]
    with (
        in_process(gold, postgres_url, steer=True) as first,
        in_process(gold, postgres_url, steer=True) as second,
    ):
        first.batch([rich(closed=closed)] * 10)
        second.batch([rich(closed=closed)] * 10)
        ours = "application_name = 'oreroute' AND datname = current_database()"
        assert (
            len(
                sql(
                    postgres_url, f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {ours}"
                )
            )
            == 2
        )
        answers = first.batch([rich(closed=closed)] * 6)
        assert [(one.recorded, bool(one.full)) for one in answers] == [(True, False)] * 5 + [(True, True)]


def test_a_network_that_drops_the_databases_bytes_holds_no_truck_up_for_good(
    postgres, postgres_url, monkeypatch
):
    monkeypatch.setattr(PostgresLedger, "patience", 0.2)
    monkeypatch.setattr("policy_service.ledger.postgres._STATEMENT_SECONDS", 1)
    with (
        relay_to(f"127.0.0.1:{postgres.port}") as relay,
        in_process(POLICY, through(relay, postgres_url)) as service,
    ):
        watching = service.loop.create_task(service.books.ledger.keep())
        assert service(ore()).recorded
        relay.go_silent()
        assert not service(ore()).recorded
        eventually(lambda: service(ore(1)).recorded, 40)
        until_recovered(service)
        assert service.tonnes()["mill"] == 2_000
        watching.cancel()


def test_the_first_answer_after_an_outage_counts_what_the_other_replica_sent_meanwhile(
    gold, postgres, postgres_url
):
    closed = ["leach", "pile", "dump"]
    with (
        relay_to(f"127.0.0.1:{postgres.port}") as relay,
        in_process(gold, through(relay, postgres_url), steer=True) as first,
        in_process(gold, postgres_url, steer=True) as second,
    ):
        assert first(rich(closed=closed)).recorded
        relay.cut()
        first.inventory()
        assert not any(one.full for one in second.batch([rich(closed=closed)] * 24))
        relay.is_shut = False
        database = first.books.stored.database
        eventually(lambda: first.on_its_thread(lambda: database.execute("SELECT 1")))
        answer = first(rich(closed=closed))
        assert (answer.recorded, answer.full) == (True, ["mill"])


@pytest.mark.slow
def test_the_client_leaves_a_replica_that_alone_has_lost_the_database(policy, postgres, postgres_url):
    with (
        relay_to(f"127.0.0.1:{postgres.port}") as relay,
        serving(policy, "--ledger", through(relay, postgres_url)) as first,
        serving(policy, "--ledger", postgres_url) as second,
        Client([first.grpc, second.grpc], timeout=30) as client,
    ):
        assert client.assign(ore()).recorded
        relay.cut()
        assert not client.assign(ore()).recorded
        eventually(lambda: client.assign_batch([ore()])[0].assignment.recorded)
        assert metric(first, "oreroute_ledger_failing") == 1


@pytest.mark.parametrize("was_written", [False, True])
def test_a_turn_that_is_cut_off_is_taken_again_and_nothing_counts_twice(
    postgres_url, monkeypatch, was_written
):
    execute, cuts = (
        PostgresConnection.execute,
        {"INSERT INTO decisions", "INSERT INTO tips", "INSERT INTO marks"},
    )

    def cut_once(self, query, parameters=()):
        if (start := query.partition(" (")[0]) in cuts:
            cuts.remove(start)
            if was_written:
                execute(self, query, parameters)
            execute(self, "SELECT pg_terminate_backend(pg_backend_pid())")
        return execute(self, query, parameters)

    with in_process(POLICY, postgres_url) as service:
        monkeypatch.setattr(PostgresConnection, "execute", cut_once)
        assert service(ore(request_id="a")).recorded
        assert service(pb.ReportTipRequest(request_id="a", destination="pile")).recorded
        moved = service(pb.ReportMoveRequest(source="pile", destination="mill", tonnes=1_200))
        assert (moved.recorded, len(moved.warnings), cuts) == (True, 1, set())
        assert service.tonnes() == {"mill": 1_200}
