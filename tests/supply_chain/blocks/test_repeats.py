"""Blocks that are listed twice, each beside honest files that look alike."""

import re

import pytest

from tests.supply_chain.blocks.readings import CENTRES, IDS


@pytest.mark.parametrize(
    ("blocks", "line"),
    [
        (f"{IDS} 1,1,10,1 2,1,20,2 3,1,30,3 2,1,20,2", 5),
        (f"{IDS} A,1,10,1 B,1,20,2 B,1,20,2 C,1,30,3", 4),
        ("ID,period,tonnes,au 1,1,10,1 2,1,20,2 1,1,10,1", 4),
        (f"{CENTRES} 5,5,5,1,10,1 15,5,5,1,20,2 5.0,5,5,1,10,1", 4),
        (f"{CENTRES} 5,5,5,1,10,1 15,5,5,1,20,2 5,5,5,1,10,1.4", 4),
        (f"block_id,{CENTRES} 1,5,5,5,1,10,1 2,15,5,5,1,20,2 3,5,5,5,1,10,1", 4),
        (f"sim,{IDS} 1,1,1,10,1 1,2,1,20,2 2,1,1,10,3 2,2,1,20,4 2,1,1,10,3", 6),
        (f"{CENTRES} 5,5,5,1,20,1 15,5,5,1,20,2 5,5,5,3,20,1", 4),
        (f"{IDS} 1,1,20,1 2,1,20,2 1,3,20,1", 4),
        ("period,tonnes,au" + " 1,10,1 1,20,2 2,30,3" * 2, 5),
    ],
)
def test_a_repeated_block_is_warned_of(read, blocks, line):
    assert re.search(rf"line {line}: .* repeats .*line [234]", read(blocks).warnings[0])


@pytest.mark.parametrize(
    "blocks",
    [
        f"block_id,{CENTRES} 1,2,5,5,1,10,1 1,7,5,5,1,10,1 2,15,5,5,1,20,2",
        f"{IDS} 1,1,10,1 1,1,10,1 1,1,10,1 1,1,10,1 2,1,40,2",
        f"{IDS} 1,1,10,1 1,1,10,1 2,1,10,2 2,1,30,3",
        f"{CENTRES} 5,5,5,1,10,1 5,5,5,1,30,0 15,5,5,1,20,1 15,5,5,1,20,0",
        f"{CENTRES} 5,5,5,1,10,1 5,5,5,2,10,1",
        f"{CENTRES} 5,5,5,1,10,1 15,5,5,1,20,2 5,5,5,2,10,1",
        f"sim,{CENTRES} 1,5,5,5,1,10,1 2,5,5,5,1,10,1",
        "period,tonnes,au 1,10,0 1,10,0 1,10,0 1,10,0",
    ],
)
def test_sub_blocks_parcels_and_like_blocks_are_no_repeats(read, blocks):
    assert read(blocks).warnings == []
