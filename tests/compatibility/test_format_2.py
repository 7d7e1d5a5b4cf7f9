"""Policies of format 2, a store of them, and ledgers of schema 2, which every later release must open.

Never write them anew. The policies were trained on the synthetic gold mine of tests/capacity_mines.py.
destinations.csv is what the table of gold.policy gave.
"""

import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import oreroute
from policy_service.ledger.export import export_ledger
from policy_service.v1.policy_pb2 import ReportTipRequest
from supply_chain.store.runs import runs_of
from supply_chain.store.store import Store
from tests.capacity_mines import GOLD, QUICK, gold_blocks, gold_ceiling, gold_mine
from tests.policy_service.in_process import in_process
from tests.policy_service.paper_policy import ore, paper_policy
from tests.postgres import sql
from trainer.monitor import RunMonitor
from trainer.retraining.inputs import Request, RetrainingOptions
from trainer.retraining.run import retrain

KEPT = Path(__file__).with_name("format-2")


def test_the_policy_gives_the_same_destinations_and_still_steers():
    policy, blocks = oreroute.load_policy(KEPT / "gold.policy"), gold_blocks(1, seed=1)
    assert policy.version == "225b089d7723cb20"
    expected = pl.read_csv(KEPT / "destinations.csv")
    assert_frame_equal(oreroute.assign(policy, blocks).select(expected.columns), expected, check_dtypes=False)
    table, steered = (oreroute.evaluate(policy, blocks, steer=steer).figures for steer in (False, True))
    assert table.objective < steered.objective <= gold_ceiling(blocks)
    assert not steered.overflow


def test_the_ledger_gives_its_inventory_and_still_takes_a_late_report(tmp_path):
    """On the paper policy: a survey of 500 t at 06:03, a re-routed 100 t, a move of 150 t, and 80 t not yet saved."""
    shutil.copy(KEPT / "ledger.sqlite", tmp_path)
    with in_process(paper_policy(start=None), tmp_path) as service:
        assert (service.inventory().period, service.tonnes()) == (2, {"dump": 80, "pile": 450, "mill": 150})
        assert service.stocks()["mill"]["Cu"] == pytest.approx((500 * 1.2 + 100 * 2) / 600)
        service(ReportTipRequest(request_id="b", destination="dump"))
        assert service.tonnes() == {"dump": 180, "pile": 350, "mill": 150}
        assert service.stocks()["mill"]["Cu"] == pytest.approx(1.2)


def test_the_ledger_in_postgresql_gives_its_inventory_its_first_answers_and_what_it_missed(postgres_url):
    """A survey of 500 t, a re-routed load that tipped 90 t, a move of 150 t, a missed tip, and 80 t not yet saved."""
    sql(postgres_url, (KEPT / "postgres-ledger.sql").read_text(encoding="utf-8"))
    with in_process(paper_policy(start=None), postgres_url) as service:
        assert service.tonnes() == {"dump": 80, "pile": 440, "mill": 150}
        assert "missed 1 tip: a" in service.inventory().warnings[0]
        assert service(ReportTipRequest(request_id="b\0", destination="dump")).told == "pile"
        assert (service.tonnes(), service.inventory().warnings) == (
            {"dump": 170, "pile": 350, "mill": 150},
            [],
        )
        assert service(ore(request_id="new")).recorded
    assert export_ledger(postgres_url).decisions["request_id"].to_list() == ["a", "b\0", "c", "new"]


def test_the_store_tells_its_runs_and_is_retrained_from_the_clusters_that_it_holds(tmp_path):
    """Its second run followed the mill's value from 60 to 62, with the clusters of the first."""
    store = Store(shutil.copytree(KEPT / "store", tmp_path / "store"))
    second, first = runs_of(store)
    assert (first.start, second.start, second.test, second.steered) == ("cold", "warm", "unseen", True)
    assert oreroute.load_policy(store.current_file()).version == second.version
    gold_mine(tmp_path, GOLD.replace("60 * au", "73 * au"))  # over a fifth from 60, though not from 62
    run, _ = retrain(Request(tmp_path / "model.toml", RetrainingOptions(QUICK)), store, RunMonitor())
    assert (run.number, run.outcome) == (3, "published")
    assert "cold start was tried" in run.reason or "(60 * au" in run.cold_because
