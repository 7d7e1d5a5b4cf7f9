"""Two replicas on one PostgreSQL database agree, and either may die."""

import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psycopg
import pytest

from policy_service.child import serving
from policy_service.client import Client
from policy_service.ledger.export import export_ledger
from policy_service.v1 import policy_pb2 as pb
from supply_chain.policy.file import save_policy
from tests.policy_service.in_process import in_process, minute
from tests.policy_service.ledger.pair import POLICY, replicas
from tests.policy_service.paper_policy import ore, write_paper_policy
from tests.policy_service.probing import eventually, refusal_of
from tests.policy_service.steering.gold import rich
from tests.postgres import sql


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
def test_capacities_hold_across_two_replicas_and_past_one_that_freezes_in_its_turn(
    gold, tmp_path, postgres_url
):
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


def test_a_replica_that_stands_by_re_plans_as_the_other_digs(gold, postgres_url):
    with (
        in_process(gold, postgres_url, steer=True) as first,
        in_process(gold, postgres_url, steer=True) as second,
    ):
        second.until_steering()
        plan = second.books.controller.status.plan
        first.batch([rich()] * 60)
        eventually(lambda: second.tidy() or second.books.controller.status.plan is not plan)
        first.tidy()  # it saves, and the other must take that over without counting anything again
        first(rich())
        second.tidy()
        assert second.on_its_thread(second.books.controller.remaining).found.sum() == 6_100


def test_a_save_that_read_no_new_row_is_noticed_by_the_other_replica(postgres_url):
    with in_process(POLICY, postgres_url) as first, in_process(POLICY, postgres_url) as second:
        first.batch(ore(time=minute(number)) for number in range(5))
        first.tidy()
        second.tidy()
        # It is refused only after it has cut the first replica's timeline in two.
        refusal_of(first, pb.ReportMoveRequest(source="pile", destination="dump", tonnes=1, time=minute(2.5)))
        first.on_its_thread(lambda: first.books.stored.book().save(lambda: 0))
        second(ore())
        second.tidy()
        assert first.tonnes() == second.tonnes() == {"mill": 6_000}
