"""`serve --steer`."""

import json
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import polars as pl
import pytest

import oreroute
from policy_service.child import serving
from policy_service.client import Client
from policy_service.ledger.export import export_ledger
from policy_service.steering import controller
from policy_service.v1 import policy_pb2 as pb
from supply_chain.model.loading import parse_model
from supply_chain.planning.steering import Steering
from tests.capacity_mines import GOLD, PERIODS, QUICK, gold_blocks, gold_mine, random_mine
from tests.policy_service.in_process import in_process, minute
from tests.policy_service.mine_life import MineLife, over_grpc
from tests.policy_service.paper_policy import ore, paper_policy
from tests.policy_service.probing import eventually, fetch, metric, refusal_of
from tests.policy_service.probing import oreroute as command
from tests.policy_service.steering.gold import WITH_A_PILE, rich
from tests.slow_cases import slow_after


def test_a_mine_life_with_a_crash_in_every_period_earns_what_evaluation_promised(gold, tmp_path):
    ground, life = gold_blocks(1, seed=5), MineLife(gold.model)
    ground.write_csv(blocks := tmp_path / "grade-control.csv")
    with in_process(gold, tmp_path, steer=True) as service:
        for (period,), rows in ground.with_columns(mine=pl.lit("pit")).group_by(
            "period", maintain_order=True
        ):
            for part in (rows[:40], rows[40:]):
                before = service.stocks()
                service.restart()
                service.until_steering()
                assert service.stocks() == before
                for row in part.to_dicts():
                    life.dig(service, period, [row])
                    service.loop.run_until_complete(
                        service.books.settled()
                    )  # so that no timing decides the test
            assert life.close(service, period) < 1e-6
    table, promised = (
        oreroute.evaluate(gold, blocks, steer=steer).figures.objective for steer in (False, True)
    )
    earned, passed = life.score()
    assert (passed, life.table_answers) == ({}, 0)
    assert earned > 0.995 * promised > table


@pytest.mark.parametrize("seed", slow_after(1, range(4)))
def test_capacities_down_the_chain_hold_and_the_dams_fill_as_the_twin_says(tmp_path, seed):
    model, unseen = random_mine(tmp_path, seed)
    policy, life = oreroute.train(model, settings=QUICK).policy, MineLife(model)
    ground = pl.concat(table.filter(sim=1).with_columns(mine=pl.lit(name)) for name, table in unseen.items())
    with in_process(policy, tmp_path, steer=True) as service:
        for period in range(1, model.periods + 1):
            service.until_steering()
            life.dig(service, period, ground.filter(period=period).sort("block_id").to_dicts(), batch=7)
            before = service.inventory()
            service(pb.ReportSurveyRequest(stocks=before.stocks, arrivals=before.arrivals))
            for old, new in zip(before.stocks, service.inventory().stocks, strict=True):
                assert dict(new.values) == pytest.approx(dict(old.values))
            assert life.close(service, period) < 1e-6
        dammed = service.metric("oreroute_inventory_capacity_used_ratio", location="dam")
    assert life.score()[1] == {}
    # With no room in the dam, the twin's excess is all that it got.
    size = model.locations["dam"].life_capacity["tonnes"]
    life.model = parse_model(
        model.text.replace(f"life_capacity.tonnes = {size}", "life_capacity.tonnes = 0", 1)
    )
    assert [over for key, over in life.score()[1].items() if key[0] == "dam"] == [
        pytest.approx(dammed * size)
    ]


@pytest.mark.slow
def test_concurrent_callers_and_batches_share_the_room_and_a_real_crash_forgets_none(gold, tmp_path):
    oreroute.save_policy(gold, policy := tmp_path / "gold.policy")
    options = (policy, "--steer", "--ledger", ledger := tmp_path / "ledger")
    with serving(*options) as service, Client(service.grpc, timeout=60) as client:
        with ThreadPoolExecutor(8) as pool:  # from the first moment, whether or not the kernels are loaded
            batches = list(pool.map(client.assign_batch, [[rich()] * 5] * 16))
        answers = [one.assignment for batch in batches for one in batch]
        assert sum(one.destination == "mill" for one in answers) <= 25
        assert sum(one.destination == "leach" for one in answers) <= 30
        before = client.get_inventory().stocks
        service.process.kill()
    with serving(*options) as service, Client(service.grpc, timeout=60) as client:
        eventually(lambda: metric(service, "oreroute_steering"), 180)
        assert client.get_inventory().stocks == before
        assert json.loads(fetch(service, "/v1/inventory")[1])["steering"] is True
        assert client.assign(rich(answers[0].request_id)) == answers[0]
        assert over_grpc(client)(pb.ReportSurveyRequest(period=2)).period == 2
        assert client.assign(rich("next", period=2)).steered
        assert next(client.list_decisions()).answer.worth["mill"] > 0
    assert export_ledger(ledger).decisions["steered"][-1]
    assert command("serve", policy, "--steer", "--no-ledger").returncode == 2


@pytest.fixture
def full_mill(gold, ledger):
    """With every other destination closed, 25 loads have just filled the mill."""
    with in_process(gold, ledger, steer=True) as service:
        service.until_steering()
        service.batch(rich(str(number), closed=["leach", "pile", "dump"]) for number in range(25))
        yield service


def fits(service, *earlier, **fields):
    """Whether the mill has room for one more, which is asked in one batch with some `earlier`."""
    answer = service.batch([*earlier, rich(closed=["leach", "pile", "dump"], **fields)])[-1]
    assert answer.destination == "mill"
    assert (answer.full == ["mill"]) == any("passes a capacity" in one for one in answer.warnings)
    return not answer.full


def test_room_is_freed_by_a_mis_tip_and_by_superseding_and_not_taken_by_repeats_or_dry_runs(full_mill):
    service = full_mill
    assert not fits(service, dry_run=True)
    assert fits(service, supersedes="0", dry_run=True)
    assert not fits(service, dry_run=True)
    assert fits(service, supersedes="0")
    service(pb.ReportTipRequest(request_id="1", destination="dump"))
    assert fits(service, dry_run=True)
    assert fits(service, rich("2", closed=["leach", "pile", "dump"]), request_id="last")
    assert fits(service, rich("moved", supersedes="3", closed=["mill"]))
    assert service.tonnes()["mill"] == 2_500
    assert not fits(service)
    assert service.metric("oreroute_overflowing_loads_total") == 1


def test_reclaim_takes_room_and_counts_against_what_a_pile_may_send(gold, tmp_path):
    with in_process(gold, tmp_path, steer=True) as service:
        pile = pb.Stock(location="pile", values={"tonnes": 5_000, "au": 9})
        service(pb.ReportSurveyRequest(period=PERIODS, stocks=[pile]))
        service(pb.ReportMoveRequest(source="pile", destination="mill", tonnes=450))
        service.until_steering()
        service.batch([rich(period=PERIODS, closed=["mill", "leach", "pile"])] * 100)  # all that is scheduled
        (move,) = service(pb.PlanReclaimRequest(from_inventory=True)).moves
        assert 140 < move.tonnes <= 150 + 1e-6
        answers = service.batch([rich(period=PERIODS, closed=["leach", "pile", "dump"])] * 21)
        assert [bool(one.full) for one in answers] == [False] * 20 + [True]


def test_a_question_about_another_period_is_the_tables_and_is_left_out(full_mill):
    answer = full_mill(rich(period=2))
    assert (answer.destination, answer.steered, full_mill.tonnes()) == ("mill", False, {"mill": 2_500})
    assert "left out of the inventory" in answer.warnings[0]
    full_mill(pb.ReportSurveyRequest(period=2))
    assert "before period 2 began" in full_mill(rich(period=2, time=minute(0))).warnings[0]


def assert_falls_back(service, words):
    answer, inventory = service(rich()), service.inventory()
    assert not (answer.steered or inventory.steering or service.metric("oreroute_steering"))
    assert words in answer.warnings[0] and words in inventory.reason
    return answer


def test_the_table_answers_within_the_capacities_while_re_plans_fail_and_steering_resumes(
    full_mill, monkeypatch
):
    monkeypatch.setattr(controller, "RETRY_SECONDS", 0.01)
    with monkeypatch.context() as broken:
        broken.setattr(Steering, "replan", lambda *_: 1 / 0)
        full_mill(pb.ReportSurveyRequest(period=1))
        assert assert_falls_back(full_mill, "division by zero").full == ["mill"]
    full_mill.until_steering()


def test_no_answer_waits_for_a_re_plan(gold, tmp_path, monkeypatch):
    loaded, replan = threading.Event(), Steering.replan
    monkeypatch.setattr(Steering, "replan", lambda *arguments: loaded.wait(60) and replan(*arguments))
    with in_process(gold, tmp_path, steer=True) as service:
        assert assert_falls_back(service, "kernels are loading").destination == "mill"
        loaded.set()
        service.until_steering()


@pytest.mark.parametrize("ledger", ["sqlite"], indirect=True)
def test_a_locked_ledger_is_not_steered_by_and_its_loads_count_once_it_is_free(full_mill):
    with closing(sqlite3.connect(full_mill.path)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert not full_mill(rich()).recorded
        assert assert_falls_back(full_mill, "cannot be trusted").full == ["mill"]
        assert not full_mill(pb.ReportSurveyRequest(period=2)).recorded
    full_mill.tidy()
    full_mill.until_steering()
    assert sum(full_mill.tonnes().values()) == 2_700


def test_a_new_policy_and_a_rollback_keep_the_inventory_and_what_has_been_dug(gold, full_mill, tmp_path):
    other = oreroute.train(
        gold_mine(tmp_path, WITH_A_PILE.replace("clusters = 20", "clusters = 7")), settings=QUICK
    )
    for policy, clusters in ((other.policy, 7), (gold, 20)):
        full_mill.reload(policy)
        full_mill.until_steering()
        found = full_mill.on_its_thread(full_mill.books.controller.remaining).found
        assert (len(found), found.max(), full_mill.tonnes()) == (clusters, 2_500, {"mill": 2_500})
        assert not fits(full_mill, dry_run=True)


def test_a_policy_of_format_1_answers_from_its_table_and_says_to_retrain(tmp_path):
    with in_process(paper_policy(start=None), tmp_path, steer=True) as service:
        assert "Retrain" in service(ore()).warnings[0]
        assert service.tonnes() == {"mill": 1_000}


def test_with_no_plan_and_from_the_first_answer_tailings_fill_one_dam_and_then_the_other(
    tmp_path, monkeypatch
):
    dams = """
    locations.dam.life_capacity.tonnes = 1_000
    locations.far_dam.life_capacity.tonnes = 500
    """
    text = GOLD.replace("capacity.tonnes = 2_500", 'to = ["dam", "far_dam"]').replace(
        "periods =", 'amounts = ["hours"]\nperiods ='
    )
    model = gold_mine(
        tmp_path, text.replace("mines.pit.blocks", 'mines.pit.columns.hours = "1"\nmines.pit.blocks') + dams
    )
    policy = oreroute.train(model, settings=QUICK).policy
    monkeypatch.setattr(Steering, "replan", lambda *_: 1 / 0)
    with in_process(policy, tmp_path, steer=True) as service:
        for period, count in ((1, 6), (2, 12)):
            answers = service.batch([rich(period=period, closed=["leach", "dump"])] * count)
            if period == 1:
                service(pb.ReportSurveyRequest(period=2))
                assert (
                    refusal_of(service, rich(values={"tonnes": 1e-300, "au": 1, "hours": 1})).field
                    == "values.tonnes"
                )
        assert [bool(one.full) for one in answers] == [False] * 9 + [True] * 3
        for late in answers[9:]:
            service(pb.ReportTipRequest(request_id=late.request_id, destination="dump"))
        service(pb.ReportSurveyRequest(period=3))
        assert [service.stocks()[name]["used_tonnes"] for name in ("dam", "far_dam")] == pytest.approx(
            [1_000, 500]
        )
