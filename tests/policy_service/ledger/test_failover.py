"""Two replicas on one PostgreSQL database, while either of them or the database fails."""

import re
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psycopg
import pytest

from policy_service.child import serving
from policy_service.client import Client
from policy_service.ledger import database as database_module
from policy_service.ledger.export import export_ledger
from policy_service.ledger.postgres import PostgresLedger
from policy_service.ledger.postgres_connection import PostgresConnection
from policy_service.v1 import policy_pb2 as pb
from supply_chain.policy.file import save_policy
from tests.policy_service.in_process import in_process, minute
from tests.policy_service.paper_policy import ore, paper_policy, write_paper_policy
from tests.policy_service.probing import eventually, fetch, metric, refusal_of
from tests.policy_service.relay import relay_to
from tests.policy_service.steering.gold import rich
from tests.postgres import sql

POLICY = paper_policy(start=None)


@contextmanager
def replicas(policy, url, *options):
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        # They start together, and so race to make the tables.
        yield list(
            pool.map(lambda _: stack.enter_context(serving(policy, "--ledger", url, *options)), range(2))
        )


@contextmanager
def fleet(services):
    """Yields a growing list of questions with their answers. Half of the trucks prefer each replica."""
    answered, stop = [], threading.Event()

    def drive(truck):
        with Client([one.grpc for one in services[:: 1 if truck % 2 else -1]], timeout=20) as client:
            for load in range(20_000):
                if stop.is_set():
                    return
                question = ore(1 + load % 2, request_id=f"{truck}-{load}", load_tonnes=100)
                answered.append((question, client.assign(question)))

    with ThreadPoolExecutor(4) as pool:
        trucks = [pool.submit(drive, truck) for truck in range(4)]
        try:
            yield answered
        finally:
            stop.set()
        for truck in trucks:
            truck.result()


def until_more(answered, loads=100):
    goal = len(answered) + loads
    eventually(lambda: len(answered) > goal, 60)


@pytest.mark.slow
def test_either_replica_is_killed_under_load_and_no_answer_is_lost_or_counted_twice(tmp_path, postgres_url):
    policy = write_paper_policy(tmp_path, start=None)
    with replicas(policy, postgres_url) as (first, second), ExitStack() as later:
        with fleet([first, second]) as answered:
            until_more(answered)
            first.process.kill()
            first.process.wait()
            until_more(answered)
            later.enter_context(serving(policy, "--ledger", postgres_url, "--listen", first.grpc))
            second.process.kill()
            until_more(answered)
        assert all(answer.recorded for _, answer in answered)
        with Client(first.grpc, timeout=30) as client:
            again = client.assign_batch(question for question, _ in answered[:5_000])
            assert [one.assignment for one in again] == [answer for _, answer in answered[:5_000]]
            assert sum(one.values["tonnes"] for one in client.get_inventory().stocks) == 100 * len(answered)
    kept = export_ledger(postgres_url).decisions.select("request_id", "destination").rows()
    assert sorted(kept) == sorted((answer.request_id, answer.destination) for _, answer in answered)


@pytest.mark.skipif(sys.platform == "win32", reason="it pauses a process")
@pytest.mark.slow
def test_walls_hold_across_two_replicas_and_past_one_that_freezes_in_its_turn(gold, tmp_path, postgres_url):
    save_policy(gold, policy := tmp_path / "gold.policy")
    with (
        replicas(policy, postgres_url, "--steer") as pair,
        Client(pair[0].grpc, timeout=60) as first,
        Client(pair[1].grpc, timeout=60) as second,
        ThreadPoolExecutor(8) as pool,
    ):
        eventually(lambda: first.get_inventory().steering and second.get_inventory().steering, 180)
        closed = ["leach", "pile", "dump"]

        def fitting(clients, period):
            answers = list(
                pool.map(lambda client: client.assign(rich(period=period, closed=closed)), clients)
            )
            assert all(one.recorded for one in answers)
            return sum(not one.full for one in answers)

        assert fitting([first, second] * 30, 1) == 25
        assert first.get_inventory() == second.get_inventory()

        second.report_survey(pb.ReportSurveyRequest(period=2))
        assert fitting([first] * 10, 2) == 10
        with psycopg.connect(
            postgres_url
        ) as holder:  # it keeps the first replica's write waiting, within its turn
            holder.execute("LOCK oreroute.decisions IN SHARE MODE")
            frozen = pool.submit(first.assign, rich("frozen", period=2, closed=closed))
            eventually(
                lambda: sql(
                    postgres_url, "SELECT 1 FROM pg_locks WHERE NOT granted AND locktype = 'relation'"
                )
            )
            pair[0].process.send_signal(signal.SIGSTOP)
        try:
            fitted = fitting([second] * 20, 2)
        finally:
            pair[0].process.send_signal(signal.SIGCONT)
        # The row may or may not have left the frozen replica. If not, it is judged again once that thaws.
        assert frozen.result().recorded and fitted + (not frozen.result().full) == 15
        eventually(lambda: first.get_inventory() == second.get_inventory())
        assert fitting([first], 2) == 0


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
    eventually(lambda: service.tidy() or not service.books.keeper.database.is_behind)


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


def test_a_replica_that_stands_by_re_plans_as_the_other_digs(gold, postgres_url):
    with (
        in_process(gold, postgres_url, steer=True) as first,
        in_process(gold, postgres_url, steer=True) as second,
    ):
        second.until_steering()
        plan = second.books.pilot.replanning.plan
        first.batch([rich()] * 60)
        eventually(lambda: second.tidy() or second.books.pilot.replanning.plan is not plan)
        first.tidy()  # it saves, and the other must take that over without counting anything again
        first(rich())
        second.tidy()
        assert second.on_its_thread(second.books.pilot.dug).tonnes.sum() == 6_100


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


def test_a_save_that_read_no_new_row_is_noticed_by_the_other_replica(postgres_url):
    with in_process(POLICY, postgres_url) as first, in_process(POLICY, postgres_url) as second:
        first.batch(ore(time=minute(number)) for number in range(5))
        first.tidy()
        second.tidy()
        # It is refused only after it has cut the first replica's timeline in two.
        refusal_of(first, pb.ReportMoveRequest(source="pile", destination="dump", tonnes=1, time=minute(2.5)))
        first.on_its_thread(lambda: first.books.keeper.book().save(lambda: 0))
        second(ore())
        second.tidy()
        assert first.tonnes() == second.tonnes() == {"mill": 6_000}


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
        database = first.books.keeper.database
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
