import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from supply_chain.blocks.blocks import Blocks
from supply_chain.site.remaining import LOADS, DugLoads
from trainer.retraining.revised_schedule import RevisedSchedule

# Blocks of 100 t: the id, the period and the fraction. Today is in period 2.
SCHEDULE = [(1, 1, 1), (2, 1, 0.5), (2, 2, 0.5), (3, 2, 1), (4, 2, 1), (5, 2, 0.5), (5, 3, 0.5), (6, 3, 1)]


def parted(loads, schedule=SCHEDULE):
    """The whole and the rest, as tonnes by block and period from 2 on. Each load is an id, a period and tonnes."""
    ids, period, fraction = (np.tile(one, 2) for one in zip(*schedule, strict=True))
    simulation, tonnes = np.repeat([0, 1], len(schedule)), np.full(len(ids), 100.0)
    blocks = Blocks(
        "pit", ("1", "2"), pl.Series(ids), simulation, period, fraction, 0 * ids, {"tonnes": tonnes}
    )
    rows = [
        ("pit", str(block), at < 2, 100.0 * (row % 2), float(weight))
        for row, (block, at, weight) in enumerate(loads)
    ]
    ground = RevisedSchedule.of(
        {"pit": blocks}, 2, DugLoads(pl.DataFrame(rows, LOADS, orient="row"), np.zeros((1, 1)))
    )

    def summed(own):
        found = {}
        for row in np.flatnonzero((own.simulation == 1) & (own.period >= 2) & (own.fraction > 0)):
            key = own.block_id[int(row)], int(own.period[row])
            found[key] = found.get(key, 0) + 100 * own.fraction[row]
        return found

    return summed(ground.whole["pit"]), summed(ground.rest["pit"])


ALL = {(2, 2): 50, (3, 2): 100, (4, 2): 100, (5, 2): 50, (5, 3): 50, (6, 3): 100}


def but(changes):
    return pytest.approx({key: tonnes for key, tonnes in (ALL | changes).items() if tonnes})


@pytest.mark.parametrize(
    ("loads", "whole", "rest"),
    [
        ([], {}, {}),
        ([(1, 1, 100), (2, 1, 50)], {}, {}),
        ([(3, 2, 60), (" 3.0", 2, 40), (4, 2, 30)], {}, {(3, 2): 0, (4, 2): 70}),
        (
            [(2, 1, 80), (6, 1, 100)],
            {(2, 2): 20, (6, 3): 0},
            {(2, 2): 20, (6, 3): 0},
        ),  # dug before their time
        ([(5, 2, 80)], {(5, 2): 80, (5, 3): 20}, {(5, 2): 0, (5, 3): 20}),
        ([(6, 2, 100)], {(6, 2): 100, (6, 3): 0}, {(6, 3): 0}),
        # A load with no id and a late block stand in for half of the period's 300 t.
        ([("", 2, 50), (1, 2, 100)], {}, {(2, 2): 25, (3, 2): 50, (4, 2): 50, (5, 2): 25}),
        ([("", 2, 999)], {}, {(2, 2): 0, (3, 2): 0, (4, 2): 0, (5, 2): 0}),
    ],
)
@pytest.mark.parametrize("first", [1, 2])
def test_loads_come_off_the_schedule_whether_or_not_it_holds_the_past(loads, whole, rest, first):
    assert parted(loads, [one for one in SCHEDULE if one[1] >= first]) == (but(whole), but(rest))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 7), st.integers(1, 2), st.integers(1, 70)), max_size=8))
def test_no_block_is_planned_beyond_what_is_left_of_it(loads):
    whole, rest = parted(loads)
    assert all(tonnes <= whole[key] + 1e-9 for key, tonnes in rest.items())
    for block in range(1, 7):
        left = max(100 - sum(tonnes for one, _, tonnes in loads if one == block), 0)
        assert sum(tonnes for (one, _), tonnes in rest.items() if one == block) <= left + 1e-9
