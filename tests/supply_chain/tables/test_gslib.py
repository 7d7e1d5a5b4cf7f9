import pytest
from hypothesis import given
from hypothesis import strategies as st

from supply_chain.errors import InputError
from tests.pit import CSV, by_simulation, read, refusal, seeded

MINE = "columns = { tonnes = 10, period = 1 }"
BODY = "cu   copper, per cent\nrock\n 0.5 10\n 6.0D-01 20\n 0.7 20\n 0.8 10\n"
FILE = "SGSIM\n2 2 1 1 0.0 0.0 0.0 1 1 1 2\n" + BODY
STACKED = {
    "1": [("1", 1, 0, 10, 0.5), ("2", 1, 1, 10, 0.6)],
    "2": [("1", 1, 1, 10, 0.7), ("2", 1, 0, 10, 0.8)],
}


@pytest.mark.parametrize(
    "head", ["SGSIM\n2 2 1 1\n", "\n   2   1   2   1\n", "cu, rock\n2,1,1,2\n", "7\n2 2 1 1 nx\n"]
)
def test_each_run_of_the_grid_is_a_simulation(tmp_path, head):
    assert by_simulation(read(tmp_path, head + BODY, MINE, when="rock == 10")) == STACKED


def test_without_a_grid_the_key_gives_the_simulations(tmp_path):
    blocks = '{ file = "blocks.csv", rows_per_simulation = 2 }'
    assert by_simulation(read(tmp_path, "t\n2\n" + BODY, MINE, blocks=blocks, when="rock == 10")) == STACKED


def test_a_stack_that_is_read_as_one_simulation_is_warned_of(tmp_path):
    files = {"blocks.csv": "t\n2\n" + BODY, "plan.csv": "block_id,period,tonnes\n1,1,5\n2,1,5\n"}
    assert (
        "rows_per_simulation" in read(tmp_path, files, 'schedule = "plan.csv"', when="rock == 10").warnings[0]
    )


def test_a_cut_off_file_is_refused_or_warned_of(tmp_path):
    assert "after 3 rows" in refusal(tmp_path, FILE.removesuffix(" 0.8 10\n"), MINE)
    assert "announces 2" in read(tmp_path, FILE.partition(" 0.7")[0], MINE).warnings[0]


PIECES = st.sampled_from(
    [*'\n\n  \t,;."#-0129eD\r\0', "cu", "rock", "1e21", "99999999999", "\u00e9", "\n\n", "NA"]
)


@seeded(350)
@given(
    st.sampled_from([FILE, FILE, CSV]),
    st.lists(
        st.tuples(st.integers(0, len(FILE)), st.integers(0, 12), st.lists(PIECES, max_size=4)), max_size=4
    ),
    st.binary(max_size=2),
)
def test_any_damage_gives_blocks_or_our_own_error(tmp_path, text, edits, tail):
    for index, cut, pieces in edits:
        text = text[:index] + "".join(pieces) + text[index + cut :]
    try:
        blocks = read(tmp_path, text.encode() + tail, MINE).blocks["pit"]
    except InputError as error:
        assert "blocks.csv" in str(error)
    else:
        assert 0 <= blocks.columns["cu"].min() <= blocks.columns["cu"].max() <= 100
