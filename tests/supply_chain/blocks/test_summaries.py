"""Summaries among the blocks, each beside honest files that look alike."""

import pytest

from tests.supply_chain.blocks.readings import CENTRES, IDS, contents

NAMES = "period,tonnes,au"
PIT = ["1,1000,0.5", "1,1200,0.8", "1,900,0.3", "2,2000,0.6", "2,1500,1.1", "2,1100,0.4"]
BY_PERIOD = ["1,3100,0.56", "2,4600,0.72"]
PLACED = [f"{10 * at},5,5,{row}" for at, row in enumerate(PIT)]
NUMBERED = [f"{at},{row}" for at, row in enumerate(PIT)]


@pytest.mark.parametrize(
    "rows",
    [
        [NAMES, *BY_PERIOD, ",,", NAMES, *PIT],
        [NAMES, *PIT, ",,", NAMES, *BY_PERIOD, "Total,7700,0.65"],
        [NAMES, *PIT, ",,", *BY_PERIOD],
        [CENTRES, *PLACED, *(f",,,{row}" for row in BY_PERIOD)],
        [IDS, *NUMBERED, *(f",{row}" for row in BY_PERIOD)],
        [IDS, *(f"P{row[0]},{row}" for row in BY_PERIOD), *NUMBERED],
    ],
)
def test_a_summary_in_the_blocks_own_columns_is_skipped(read, rows):
    reading = read(" ".join(rows))
    assert (contents(reading, "tonnes"), reading.warnings) == ([1000, 1200, 900, 2000, 1500, 1100], [])
    assert any("total of the rows" in note for note in reading.notes)


@pytest.mark.parametrize("more", [["1,3100,0.9", "2,4600,1.0"], ["1,3000,0.56", "2,4600,0.72"]])
def test_larger_blocks_under_a_second_header_are_kept(read, more):
    assert len(contents(read(" ".join([NAMES, *PIT, ",,", NAMES, *more])), "tonnes")) == 8


@pytest.mark.parametrize(("above", "line"), [(True, 2), (False, 10)])
def test_a_summary_of_only_some_blocks_under_their_own_header_is_warned_of(read, above, line):
    tables = [[NAMES, "1,3050,0.66", "2,3500,0.81"], [NAMES, *PIT]][:: 1 if above else -1]
    (warning,) = read(" ".join([*tables[0], ",,", *tables[1]])).warnings
    assert f"line {line}: the row is far heavier" in warning


def test_a_summary_that_nothing_sets_apart_is_warned_of(read):
    (warning,) = read(" ".join([NAMES, *PIT, *BY_PERIOD])).warnings
    assert "line 8: the row has the tonnes and the mean grades of other rows (and 1 more" in warning


def test_a_row_with_no_coordinates_that_adds_up_nothing_is_warned_of(read):
    (warning,) = read(" ".join([CENTRES, *PLACED, ",,,1,3000,0.55"])).warnings
    assert "line 8: the row has no coordinates" in warning
