import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from supply_chain.blocks.ids import IdIndex, spelt_as


def named(block_id, known):
    """The known id that it names, by both forms of the rule."""
    at = IdIndex((one, index) for index, one in enumerate(known)).find(block_id)
    spelt = spelt_as(pl.Series([block_id]), pl.Series(known))[0]
    assert (spelt if spelt in known else None) == (known[at] if at >= 0 else None)
    return known[at] if at >= 0 else None


@pytest.mark.parametrize(
    ("block_id", "known", "found"),
    [
        ("101", ["101.00", "7"], "101.00"),
        ("101.0", ["101.00"], "101.00"),
        (" 101.", ["101"], "101"),
        ("-3.0", ["-3"], "-3"),
        ("1.0", ["1", "1.0"], "1.0"),
        ("1", ["1", "1.0"], "1"),
        ("007", ["7"], None),
        ("1.10", ["1.1"], None),
        ("12E2", ["1200"], None),
        ("B.0", ["B"], None),
    ],
)
def test_only_the_zeros_after_a_whole_number_do_not_count(block_id, known, found):
    assert named(block_id, known) == found


IDS = st.text("01. -", min_size=1, max_size=4)


@settings(derandomize=True, deadline=None)
@given(IDS, st.lists(IDS, min_size=1, max_size=8, unique=True))
def test_one_id_and_a_column_of_them_compare_alike(block_id, known):
    assert named(block_id, known) == block_id or block_id not in known
