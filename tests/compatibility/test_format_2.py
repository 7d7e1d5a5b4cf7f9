"""A policy of format 2 and a ledger of schema 2, which every later release must open. Never write them anew.

The policy was trained on the synthetic gold mine of tests/walled_mines.py. destinations.csv is what its table gave.
"""

import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import oreroute
from policy_service.v1.policy_pb2 import ReportTipRequest
from tests.policy_service.in_process import in_process
from tests.policy_service.paper_policy import paper_policy
from tests.walled_mines import gold_blocks, gold_ceiling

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
