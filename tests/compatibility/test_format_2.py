"""A policy of format 2, which every later release must open and steer by. Never write it anew.

It was trained on the synthetic gold mine of tests/walled_mines.py. destinations.csv is what its table gave.
"""

from pathlib import Path

import polars as pl
from polars.testing import assert_frame_equal

import oreroute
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
