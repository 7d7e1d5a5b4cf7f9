import re
import shutil
from dataclasses import replace

import polars as pl
import pytest

from supply_chain.errors import InputError
from supply_chain.policy import file as policy_file
from supply_chain.policy.file import load_policy
from supply_chain.store.runs import run_folder, runs_of
from supply_chain.store.store import Store
from supply_chain.store.writing import writing
from tests.mines import small_mine
from tests.stores import filled, variants
from tests.walled_mines import GOLD, gold_mine
from trainer.monitor import RunMonitor
from trainer.retraining.inputs import Request, Terms, read_request
from trainer.retraining.run import retrain
from trainer.settings import Settings

TERMS = Terms(Settings(caution=0, particles=1, iterations=1, threads=1))
OLD = variants(1)[0]  # of another mine, so it never fits
STOCKS = "location,tonnes,ni,fe,arrival\nrich,9000,1.6,14,\nplant,12000,1.5,14,2\n"


def night(folder, **changes):
    request = Request(folder / "model.toml", TERMS, stocks=folder / "stocks.csv")
    return retrain(replace(request, **changes), Store(folder / "store"), RunMonitor())[0]


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    small_mine(folder)
    (folder / "stocks.csv").write_text(STOCKS)
    filled(folder, [OLD])
    return folder, night(folder)


@pytest.fixture
def folder(first_night, tmp_path):
    return shutil.copytree(first_night[0], tmp_path / "mine")


def test_a_run_leaves_its_policy_outcome_and_reports(first_night):
    folder, run = first_night
    store = Store(folder / "store")
    assert (run.outcome, run.period) == ("published", 2)
    assert load_policy(store.current_file()).version == run.version == run.candidate
    assert store.history().changes[-1].reason == run.reason
    assert list(runs_of(store)) == [run]
    assert 'href="candidate.html"' in (run_folder(store, 1) / "report.html").read_text()
    assert run.version in (run_folder(store, 1) / "candidate.html").read_text()


def test_inputs_saved_another_way_are_unchanged(folder, first_night):
    rows = pl.read_csv(folder / "blocks.csv").sample(fraction=1, shuffle=True, seed=1)
    rows.with_columns(sim=20 - pl.col("sim")).write_parquet(folder / "again.parquet")
    with (folder / "model.toml").open("a") as model:
        model.write("# checked\n")
    for _ in range(2):
        run = night(folder, blocks=[str(folder / "again.parquet")])
        assert (run.outcome, run.version, run.candidate) == ("unchanged", first_night[1].version, None)
        assert run.reason.startswith("The inputs are unchanged since run 1")


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("stocks.csv", "9000", "9001"),
        ("stocks.csv", "14,2", "14,3"),
        ("model.toml", "13_000", "13_001"),
        ("blocks.csv", "\n1,1,1,", "\n1,1,2,"),
        ("blocks.csv", "BRK", "SAP"),
    ],
)
def test_any_change_of_meaning_is_a_change(folder, first_night, file, old, new):
    (folder / file).write_text((folder / file).read_text().replace(old, new, 1))
    inputs = read_request(Request(folder / "model.toml", TERMS, stocks=folder / "stocks.csv"))
    assert inputs.digest() != first_night[1].inputs


@pytest.mark.parametrize("how", ["rollback", "publish", "rollback after a crash"])
def test_going_back_is_not_undone(folder, how):
    store = Store(folder / "store")
    if how == "rollback after a crash":
        shutil.rmtree(run_folder(store, 1))
    with writing(store, "ana") as writer:
        writer.publish(OLD, "again") if how == "publish" else writer.roll_back("wrong")
    for _ in range(2):
        run = night(folder)
        assert (run.outcome, run.version) == ("unchanged", OLD.version)
        assert "ana rolled back" in run.reason


def test_a_policy_of_a_newer_release_is_not_replaced_untested(folder, monkeypatch):
    before = Store(folder / "store").history()
    monkeypatch.setattr(policy_file, "FORMAT", 0)
    with pytest.raises(InputError, match="newer format"):
        night(folder)
    assert Store(folder / "store").history() == before


def test_a_lost_current_policy_is_replaced_on_the_same_inputs(folder):
    store = Store(folder / "store")
    store.current_file().unlink()
    run = night(folder)
    assert run.outcome == "published" and "missing or damaged" in run.reason
    assert load_policy(store.current_file()).version == run.version


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("stocks.csv", STOCKS.replace("rich", "<b>rich"), "'<b>rich'"),
        ("stocks.csv", STOCKS.replace("1.6", "160"), "ni is 160"),
        ("blocks.csv", "block_id,sim,period,rock,tonnes,ni,fe\n1,1,1,SAP,500,,12\n", "missing"),
        ("model.toml", "periods = ", "model.toml"),
    ],
)
def test_bad_data_changes_nothing_but_is_recorded(folder, file, content, words):
    store = Store(folder / "store")
    before = store.history_file.read_bytes(), store.versions()
    (folder / file).write_text(content)
    with pytest.raises(InputError, match=words):
        night(folder)
    assert (store.history_file.read_bytes(), store.versions()) == before
    failed = next(runs_of(store))
    assert failed.outcome == "failed" and words in failed.reason
    assert "<b>" not in (run_folder(store, failed.number) / "report.html").read_text()

    shutil.rmtree(store.folder)
    with pytest.raises(InputError):
        night(folder)
    assert not store.folder.exists()


def test_the_period_comes_from_the_option_or_the_calendar(folder):
    def read(start=None, period=None):
        model = folder / "model.toml"
        if start:
            model.write_text(re.sub(r"start = \d+-\d+-\d+", f"start = {start}-01-01", model.read_text()))
        return read_request(Request(model, TERMS, period=period))

    assert read().survey.period == 2
    assert "There is no --stocks, so period 5" in read(period=5).warnings[0]
    assert read(2400).survey.period == 1
    with pytest.raises(InputError, match="ended on 2001-06-30"):
        read(2001)
    with pytest.raises(InputError, match=r"period 7, which --from-period names. Use 1 to 6"):
        read(period=7)


def test_a_policy_that_would_overfill_a_smaller_mill_is_replaced_although_it_earns_more(tmp_path):
    gold_mine(tmp_path)
    night(tmp_path, stocks=None)
    gold_mine(tmp_path, GOLD.replace("2_500", "1_000"))
    run = night(tmp_path, stocks=None)
    assert run.scores.candidate < run.scores.current
    assert run.outcome == "published"
    assert "would pass today's capacities" in run.reason
