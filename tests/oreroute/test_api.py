"""The Python interface, as a planner's notebook meets it."""

import inspect
import pickle
import re
from dataclasses import replace
from importlib import import_module

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import oreroute
from tests.manual.pages import CHECKOUT
from tests.mines import small_blocks, small_mine

QUICK = oreroute.Settings(caution=0, particles=1, iterations=1, threads=1)
BLOCKS = small_blocks(3, seed=5)
PAGE = (CHECKOUT / "docs/python-api.md").read_text(encoding="utf-8")
# Each row of the page's tables: its name, the arguments after it, and its second cell.
ROWS = re.findall(r"(?m)^\| `([\w.]+)(?:\((.*?)\))?` \| (.*) \|$", PAGE)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return oreroute.load_model(small_mine(tmp_path_factory.mktemp("mine")))


@pytest.fixture(scope="module")
def training(model):
    return oreroute.train(model, settings=QUICK)


def in_pandas(blocks=BLOCKS):
    return pd.DataFrame(blocks.to_dict(as_series=False))


def test_a_saved_policy_decides_and_earns_what_training_said(training, tmp_path):
    oreroute.save_policy(training.policy, str(tmp_path / "small.policy"))
    policy = oreroute.load_policy(str(tmp_path / "small.policy"))
    own = small_blocks()
    assert_frame_equal(oreroute.assign(policy, own), training.outcome.assignments_table())
    outcome = oreroute.evaluate(policy, own, reclaim="hindsight")
    assert outcome.figures.objective == pytest.approx(training.outcome.figures.objective, rel=0.01)
    assert outcome.scenarios_table()["objective"].mean() == pytest.approx(outcome.figures.objective)
    assert policy.version in repr(training)
    assert f"{outcome.figures.objective:,.0f}" in repr(outcome)


def test_a_score_that_leaves_out_early_periods_says_so(training):
    later = training.policy.provenance.model_copy(update={"first_period": 5})
    with pytest.warns(oreroute.DataWarning, match="planned from period 5"):
        outcome = oreroute.evaluate(replace(training.policy, provenance=later), BLOCKS)
    assert outcome.plan_table()["period"].min() == 5


def test_a_frame_trains_the_policy_that_its_file_does(model, training):
    for blocks in (small_blocks(), {"pit": in_pandas(small_blocks())}):
        assert oreroute.train(model, blocks, settings=QUICK).policy.version == training.policy.version


@pytest.mark.parametrize(
    "reshaped",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype({"rock": "category", "period": "int8", "ni": object}),
        lambda frame: frame.set_index(["sim", "block_id"]),
        lambda frame: frame.set_index("block_id", drop=False),
        lambda frame: frame.set_index("sim", drop=False).set_index("block_id", append=True),
        lambda frame: frame.set_axis(frame.index[::-1]),
        lambda frame: frame.assign(surveyed=pd.Timestamp("2027-01-01"), remark=None),
    ],
)
def test_pandas_gives_what_polars_gives(training, reshaped):
    found = oreroute.assign(training.policy, reshaped(in_pandas()))
    assert_frame_equal(found, oreroute.assign(training.policy, BLOCKS), check_dtypes=False)


def test_a_period_or_a_schedule_dates_the_blocks(training):
    dug = BLOCKS.filter(sim=1, period=3)
    expected, undated = oreroute.assign(training.policy, dug), dug.drop("period")
    for dates in ({"period": 3}, {"schedule": in_pandas(dug.select("block_id", "period"))}):
        assert_frame_equal(oreroute.assign(training.policy, undated, **dates), expected, check_dtypes=False)


@pytest.mark.parametrize(
    ("blocks", "named"),
    [
        (BLOCKS.drop("ni"), "ni"),
        (BLOCKS.clear(), "no"),
        (BLOCKS.with_columns(ni=pl.lit("high")), "high"),
        (BLOCKS.lazy(), "LazyFrame"),
        (in_pandas().assign(fe=float("nan")), "missing"),
        (in_pandas().rename(columns={"fe": "ni"}), "'ni'"),
        (in_pandas()["ni"], "Series"),
        ([BLOCKS, BLOCKS], "list"),
        ([], "list"),
        ({"pot": BLOCKS}, "'pit'"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_bad_blocks_are_a_data_error(model, blocks, named):
    with pytest.raises(oreroute.DataError, match=named):
        oreroute.check(model, blocks)


def test_other_slips_are_of_the_same_family(model, training, tmp_path):
    policy = training.policy
    few = small_blocks(1)[::30].with_columns(pl.col("tonnes") * 30)
    single = oreroute.train(model, few, settings=replace(QUICK, clusters="blocks"))
    for slip, kind, named in (
        (lambda: oreroute.load_model(tmp_path / "absent.toml"), oreroute.ModelError, "absent.toml"),
        (lambda: oreroute.load_policy(model.path), oreroute.PolicyError, "model.toml"),
        (lambda: oreroute.save_policy(policy, tmp_path / "no/such.policy"), oreroute.OrerouteError, "such"),
        (lambda: oreroute.train("model.toml"), oreroute.InputError, "load_model"),
        (lambda: oreroute.evaluate(training, BLOCKS), oreroute.InputError, "training.policy"),
        (lambda: oreroute.evaluate(policy, BLOCKS, reclaim="greedy"), oreroute.InputError, "rolling"),
        (lambda: oreroute.assign("small.policy", BLOCKS), oreroute.InputError, "load_policy"),
        (lambda: oreroute.assign(policy, BLOCKS, period=7), oreroute.InputError, "1 to 6"),
        (lambda: oreroute.assign(policy, BLOCKS, period="2"), oreroute.InputError, "whole number"),
        (lambda: oreroute.Settings(clusters=0), oreroute.InputError, "clusters"),
        (lambda: single.policy, oreroute.InputError, "no policy"),
    ):
        with pytest.raises(kind, match=named) as caught:
            slip()
        assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_doubt_is_a_warning_at_the_callers_line(training):
    with pytest.warns(oreroute.DataWarning) as caught:
        oreroute.evaluate(training.policy, BLOCKS.filter(rock="SAP"))
    assert any("barren" in str(doubt.message) for doubt in caught)
    assert {doubt.filename for doubt in caught} == {__file__}


def test_the_page_lists_exactly_the_public_names():
    assert sorted(name for name, _, _ in ROWS if "." not in name) == sorted(oreroute.__all__) == dir(oreroute)
    with pytest.raises(AttributeError):
        oreroute.trian  # noqa: B018


@pytest.mark.parametrize(("name", "arguments", "cell"), ROWS, ids=[row[0] for row in ROWS])
def test_what_the_page_promises_is_there(name, arguments, cell):
    found = import_module(name) if "." in name else getattr(oreroute, name)
    promised = set(re.findall(r"`(\w+)(?:\(\))?`", cell))
    if arguments:
        assert list(inspect.signature(found).parameters) == arguments.split(", ")
    elif name == "policy_service.client":
        assert promised - {"Client"} == {one for one in vars(found.Client) if not one.startswith("_")}
    elif inspect.ismodule(found):
        assert set(re.findall(r"`([A-Z]\w+)`", cell)) <= set(dir(found))
    elif issubclass(found, Exception):
        assert issubclass(found, Warning if name == "DataWarning" else oreroute.OrerouteError)
    else:
        assert promised <= {*dir(found), *inspect.get_annotations(found)}
