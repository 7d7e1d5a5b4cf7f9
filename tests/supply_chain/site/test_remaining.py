"""Steering and retraining agree on what is left to dig."""

import numpy as np
import polars as pl
import pytest

from supply_chain.blocks.blocks import Blocks
from supply_chain.policy.forecast import Entries
from supply_chain.site.remaining import LOADS, DugLoads, Remaining, schedule_entries
from trainer.retraining.revised_schedule import RevisedSchedule


def tonnes_left(schedule, loads):
    """By steering and by retraining. A block is its id and tonnes, and a load its id, tonnes and block's tonnes."""
    ids, tonnes = zip(*schedule, strict=True)
    first = np.zeros(len(ids), int)
    blocks = Blocks(
        "pit",
        ("1",),
        pl.Series(ids),
        first,
        first + 1,
        first + 1.0,
        first,
        {"tonnes": np.array(tonnes, float)},
    )
    table, _ = schedule_entries(blocks)
    columns = (table[name].to_numpy() for name in ("period", "tonnes", "fraction"))
    entries = Entries(
        Entries.pack(table["id"]), first[: len(table)], *columns, np.zeros((len(table), 1), int)
    )
    remaining, cluster = Remaining(entries, 1, first[:1]), np.zeros(len(loads), int)
    names, *weights = zip(*loads, strict=True)
    remaining.dig(cluster, remaining.entries_of(cluster, names), *np.array(weights, float))

    rows = [("pit", name, False, float(whole), float(weight)) for name, weight, whole in loads]
    dug = DugLoads(pl.DataFrame(rows, LOADS, orient="row"), np.zeros((1, 1)))
    rest = RevisedSchedule.of({"pit": blocks}, 1, dug).rest["pit"]
    return remaining.rest().sum(), rest.fraction @ rest.columns["tonnes"]


SUB_BLOCKS = [("7", 900), ("7", 100), ("8", 1_000)]


@pytest.mark.parametrize(
    ("schedule", "loads", "left"),
    [
        (SUB_BLOCKS, [("7", 500, 0)], 1_500),
        (SUB_BLOCKS, [("7", 500, 900)], 1_500),
        (SUB_BLOCKS, [("7", 100, 100)], 1_900),
        (SUB_BLOCKS, [("7", 100, 100), ("7", 900, 900)], 1_000),
        ([("7", 500), ("7", 500), ("8", 1_000)], [("7", 250, 500)], 1_750),
        (
            SUB_BLOCKS,
            [("8", 800, 800)],
            1_000,
        ),  # a block that is lighter than was scheduled is gone all the same
        ([("101.00", 1_000), ("102.00", 1_000)], [("101", 800, 800)], 1_000),
        ([("101", 1_000), ("102", 1_000)], [(" 101.00", 800, 800)], 1_000),
        (
            [("101", 1_000), ("102", 1_000)],
            [("0101", 800, 800)],
            1_200,
        ),  # another block, which only stands in
    ],
)
def test_a_load_takes_its_own_part_of_the_schedule(schedule, loads, left):
    assert tonnes_left(schedule, loads) == pytest.approx((left, left))


@pytest.mark.parametrize("seed", range(10))
def test_loads_of_unknown_blocks_take_their_own_tonnes_whatever_their_ids(seed):
    random = np.random.default_rng(seed)
    schedule = [(str(random.integers(6)), random.integers(50, 900)) for _ in range(10)]
    loads = [(str(random.integers(8)), random.integers(10, 400), 0) for _ in range(12)]
    left = max(sum(tonnes for _, tonnes in schedule) - sum(tonnes for _, tonnes, _ in loads), 0)
    assert tonnes_left(schedule, loads) == pytest.approx((left, left))
