"""Supplies, the site, costs as expressions and the calendar: what is refused, and figures worked on paper."""

from datetime import UTC, datetime

import pytest

from supply_chain.errors import ModelError
from supply_chain.inventory.stocks_file import read_stocks
from supply_chain.model.loading import parse_model
from supply_chain.model.periods import period_named
from tests.pit import model_text

LIME = '[supplies.lime]\nvalues.cu = 0\nprice = 5\nto = ["mill"]\n'
DAYS = "calendar = { start = 2027-03-27T06:00:00, days = 1, timezone = 'Europe/Stockholm' }\n"


@pytest.mark.parametrize(
    ("top", "tail", "words"),
    [
        (
            "",
            LIME.replace("mill", "mil"),
            "supplies.lime.to: there is no location 'mil'. Did you mean 'mill'",
        ),
        ("", LIME.replace("values.cu = 0", ""), "lacks cu. Give every grade"),
        ("", LIME.replace("cu = 0", "cu = 101"), "101 is out of range"),
        ("", LIME + "values.tonnes = 3", "is decided by the plan"),
        ("", LIME.replace("price = 5", ""), "supplies.lime.price: is missing"),
        ("", LIME.replace("5", '"cu * 2"'), "'cu' is no parameter"),
        ("", LIME.replace("5", '"exp(900) * exp(900)"'), "no usable number"),
        ("", LIME + "max = -1", "is below 0"),
        ("", LIME + 'max = "most"', "'most' is no parameter"),
        ("", LIME + "lag = 3", "nothing would arrive in time"),
        ("", LIME.replace("lime", "Dump"), "the name 'Dump' is taken"),
        (
            "",
            'to = ["dump"]\nroute_cost.dump = "4 * km"',
            "only a material's route_cost may read other values",
        ),
        ("", '[site]\nvalue = "tonnes"', "Say whose it is, as in mill.tonnes"),
        ("", '[site]\nvalue = "mil.tonnes"', "Did you mean 'mill.tonnes'"),
        ("", '[site]\nvalue = "mill.sent"', "'mill.sent' is not known here"),
        ("", '[site]\nproperties = { a = "b", b = "a" }', "is a cycle"),
        ("", '[site]\nproperties.a = "mill.cu"\ntargets.a.max = 1', "Say what a unit's miss costs"),
        ("", "[locations.site]\n[site]\nvalue = 1", "a location is named site too"),
        ("", 'properties.a = "dump.tonnes"', r"Only \[site\] reads across locations"),
        ("discount_per_year = 0.1", "", "needs the periods' dates"),
        (DAYS + "discount_per_year = 0.1\ndiscount = 0", "", "is given beside discount"),
        (DAYS.replace("holm", "hom"), "", "is no time zone. Did you mean 'Europe/Stockholm'"),
        (DAYS.replace("Europe/Stockholm", "../../etc/passwd"), "", "is no time zone"),
        ("calendar = { start = 2027-03-27T06:00:00, days = 1 }", "", "needs its offset from UTC"),
        ("calendar.labels = ['a', 'b']", "", "has 2 names for 3 periods"),
        ("calendar.labels = ['a', 'b', 'A ']", "", "'A ' is repeated"),
        ("calendar.labels = ['2', '3', '4']", "", "'2' is the number of another period"),
        (
            "",
            "[site]\ntargets.mill.tonnes = { max = 1, penalty = 1 }",
            'quote the whole name: targets."mill.tonnes"',
        ),
    ],
)
def test_each_misuse_is_refused_with_its_cure(top, tail, words):
    with pytest.raises(ModelError, match=words):
        parse_model(model_text(top=top, tail=tail))


@pytest.mark.parametrize("start", ["2027-03-27T06:00:00", "2027-03-27T05:00:00Z"])
def test_periods_start_at_the_same_local_time_through_daylight_saving(start):
    model = parse_model(model_text(top=DAYS.replace("2027-03-27T06:00:00", start)))
    assert model.edges == [datetime(2027, 3, *at, tzinfo=UTC) for at in ((27, 5), (28, 4), (29, 4), (30, 4))]
    assert (model.edges[1] - model.edges[0]).total_seconds() == 23 * 3_600


def test_a_yearly_discount_runs_to_each_periods_end():
    dates = "starts = [2027-01-01, 2027-02-01, 2028-01-01], end = 2031-01-01, timezone = 'UTC'"
    model = parse_model(model_text(top=f"discount_per_year = 0.1\ncalendar = {{ {dates} }}"))
    assert model.discounts() == pytest.approx([1.1 ** (-31 / 365.25), 1.1 ** (-365 / 365.25), 1.1**-4])
    assert model.discounts(1.0).tolist() == [0.5, 0.25, 0.125]  # a location's or a target's own is per period


def test_a_stocks_file_and_an_option_may_give_a_period_by_its_label(tmp_path):
    model = parse_model(model_text(top="calendar.labels = ['May', 'June', 'July']"))
    (tmp_path / "stocks.csv").write_text("location,tonnes,cu,arrival\nmill,5,1,july\nmill,2,1,\n")
    survey = read_stocks(model, tmp_path / "stocks.csv", period_named(model, "June"))
    assert survey.incoming[list(model.locations).index("mill"), 0].tolist() == [0, 2, 5]
