from datetime import date

import polars as pl
import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.errors import DataError
from supply_chain.model.loading import parse_model

DATES = (
    "starts = [2027-01-01T06:00:00, 2027-02-01T06:00:00, 2027-03-01T06:00:00], end = 2027-04-01, "
    "timezone = 'America/Santiago'"
)
QUARTERS = "labels = ['Q1 2027', 'Q2 2027', 'Q3 2027']"


def periods(cells, calendar, mine=""):
    model = parse_model(f"""
        name = "pit"
        periods = 3
        {f"calendar = {{ {calendar} }}" if calendar else ""}
        locations.dump = {{}}
        mines.pit = {{ blocks = "none", materials = [{{ name = "rock", to = ["dump"] }}]{mine} }}
    """)
    return (
        read_mines(model, {"pit": pl.DataFrame({"period": cells, "tonnes": 1.0})})
        .blocks["pit"]
        .period.tolist()
    )


@pytest.mark.parametrize(
    ("cells", "calendar"),
    [
        (["Q1 2027", " q2 2027", "3"], QUARTERS),
        ([2027, 2028, 2029], "labels = ['2027', '2028', '2029']"),
        ([1, 2, 3], DATES),
        ([date(2027, 1, 1), date(2027, 2, 1), date(2027, 3, 31)], DATES),
        ([20270101, 20270228, 20270301], DATES),
        ([202701, 202702, 202703], DATES),
        ([46388, 46419, 46477], DATES),
        (["2027-01-31 00:00:00", "2027-02-01 00:00:00", "2027-03-01 00:00:00"], DATES),
        (["2027-02-01 05:59", "2027-02-01 06:00", "2027-03-01T09:00:00Z"], DATES),
        (["03/01/2027", "14/02/2027", "01/03/2027"], DATES),
        (["1/3/2027", "2/14/2027 11:00 PM", "3/1/2027"], DATES),
        (["02.01.2027", "01.02.2027", "01.03.2027"], DATES),
        (["2027-02-01 00:00", "2027-03-01 00:00", "2027-03-01 06:01"], DATES),
        (["2027-01-01", "2027-01-02", "2027-01-03"], "start = 2027-01-01T18:00:00+08:00, days = 1"),
        (["Jan 2027", "Feb 2027", "Mar 2027"], "start = 2027-01-01T06:00:00Z, days = 30"),
        (["Jan-27", "02/2027", "2027/03"], DATES),
        (["1/16/27", "2/1/27", "3/2/27"], DATES),
        (["16Jan2027", "01FEB27", "1 Mar 27"], DATES),
        (["15-Jan-27", "Feb 2027", "2027-03"], DATES),
    ],
)
def test_labels_and_dates_give_their_periods(cells, calendar):
    assert periods(cells, calendar) == [1, 2, 3]


def test_a_row_with_no_date_is_unscheduled_and_keep_can_drop_those_past_the_end():
    assert periods(["2027-02-02", None, "9999-12-31"], DATES, ', keep = "period <= 3"') == [2]


@pytest.mark.parametrize(
    ("cells", "calendar", "words"),
    [
        (["Q1 2027", "Q4 2027"], QUARTERS, r"'Q4 2027' is not a number.*calendar's labels \(Q1 2027"),
        (["2027-01-05"], "", r"add a \[calendar\]"),
        (["2027-01-05", "2026-12-31"], DATES, r"a date within the calendar \(from 2027-01-01 06:00 until"),
        (["01/02/2027", "01/03/2027"], DATES, "day first or the month first"),
        (["2027-02-30"], DATES, "'2027-02-30' is not a number"),
    ],
)
def test_what_names_no_period_is_refused(cells, calendar, words):
    with pytest.raises(DataError, match=words):
        periods(cells, calendar)
