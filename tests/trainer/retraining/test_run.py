import re
import shutil
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

import oreroute
from supply_chain.errors import InputError
from supply_chain.policy import file as policy_file
from supply_chain.policy.file import load_policy
from supply_chain.store.runs import run_folder, runs_of
from supply_chain.store.store import Store
from supply_chain.store.writing import Writer, writing
from tests.capacity_mines import gold_mine
from tests.mines import small_blocks, small_mine
from tests.slow_cases import slow_after
from tests.stores import filled, variants
from trainer.monitor import RunMonitor
from trainer.retraining.inputs import Request, RetrainingOptions, read_request
from trainer.retraining.run import ChangeWithheldError, retrain
from trainer.settings import Settings

TERMS = RetrainingOptions(Settings(caution=0, particles=1, iterations=1, threads=1))
OLD = variants(1)[0]  # of another mine, so it never fits
RELEASED = Path(__file__).parents[2] / "compatibility/format-1/store"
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


def test_a_run_that_is_stopped_as_it_begins_is_recorded_as_failed(folder, monkeypatch):
    def stopped(writer, begin=Writer.begin_run):
        begin(writer)
        raise SystemExit("stopped")

    monkeypatch.setattr(Writer, "begin_run", stopped)
    with pytest.raises(SystemExit):
        night(folder)
    assert [run.outcome for run in runs_of(Store(folder / "store"))] == ["failed", "published"]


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
def test_going_back_is_not_undone_but_fails_while_it_withholds_the_model(folder, how):
    store = Store(folder / "store")
    if how == "rollback after a crash":
        shutil.rmtree(run_folder(store, 1))
    with writing(store, "ana") as writer:
        writer.publish(OLD, "again") if how == "publish" else writer.roll_back("wrong")
    for _ in range(2):
        with pytest.raises(ChangeWithheldError, match=r"The model changed: .* ana rolled back"):
            night(folder)
        run = next(runs_of(store))
        assert (run.outcome, run.version) == ("failed", OLD.version)
        assert run.changes


def test_going_back_to_a_policy_of_the_same_model_stands_quietly(folder):
    store = Store(folder / "store")
    published = load_policy(store.current_file())
    other = replace(published, steering=None)
    with writing(store, "ana") as writer:
        for policy in (other, published):
            writer.publish(policy, "a trial")
        writer.roll_back("wrong")
    run = night(folder)
    assert (run.outcome, run.version) == ("unchanged", other.version)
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


def served(folder):
    return load_policy(Store(folder / "store").current_file())


def edit(folder, old, new):
    text = (folder / "model.toml").read_text()
    assert old in text
    (folder / "model.toml").write_text(text.replace(old, new))
    return text.replace(old, new)


@pytest.mark.slow
def test_a_smaller_mill_is_served_after_a_cold_start(tmp_path):
    model = gold_mine(tmp_path)
    filled(tmp_path, [oreroute.train(model, settings=TERMS.settings).policy])
    edit(tmp_path, "2_500", "1_000")
    run = night(tmp_path, stocks=None)
    assert (run.outcome, run.start, run.test) == ("published", "cold", "seen_by_current")
    assert run.changes == ["locations.mill.capacity.tonnes went from 2,500 to 1,000"]
    assert served(tmp_path).model.locations["mill"].capacity == {"tonnes": 1_000}
    page = (run_folder(Store(tmp_path / "store"), 1) / "report.html").read_text()
    assert run.changes[0] in page and "seen_by_current" in page


@pytest.mark.usefixtures("no_plots")
@pytest.mark.slow
def test_small_changes_add_up_to_a_cold_start(folder):
    runs = []
    for old, new in (("13_000", "14_500"), ("14_500", "16_000")):
        edit(folder, old, new)
        runs.append(night(folder))
    assert (runs[0].start, runs[0].new_inputs) == ("warm", ["model"])
    assert "13_000" in (runs[1].cold_because or "") or "cold start was tried" in runs[1].reason


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(
    ("edits", "words"),
    slow_after(
        3,
        [
            ({"13_000": "13_130"}, "13_130"),
            (
                {"dump = 0.5": "dump = 0.505"},
                "mines.pit.materials.ore.route_cost.dump went from 0.5 to 0.505",
            ),
            ({'to = ["plant"]': 'to = ["plant", "dump"]'}, "locations.lean.to went from"),
            (
                {
                    '"rich", "dump"]': '"rich", "dump", "far"]',
                    "[locations.dump]": "[locations.dump]\n[locations.far]",
                },
                "far",
            ),
            ({'fe = "%"': 'fe = "ppm"'}, 'grades.fe went from "%" to "ppm"'),
            ({"periods = 6": "periods = 7"}, "periods went from 6 to 7"),
            ({"days = 30": "days = 31"}, "calendar.days went from 30 to 31"),
            ({'"fe", "tonnes"]': '"fe"]'}, "features went from"),
        ],
    ),
)
def test_any_change_reaches_a_store_that_the_first_release_wrote(tmp_path, edits, words):
    """Its policy has seen every simulation, the candidate is poor, and that release has kept it on these inputs."""
    store = Store(shutil.copytree(RELEASED, tmp_path / "store"))
    (tmp_path / "model.toml").write_text(served(tmp_path).model.text)
    small_blocks(4).filter(pl.col("sim") <= 3).write_csv(tmp_path / "blocks.csv")
    for old, new in edits.items():
        text = edit(tmp_path, old, new)
    request = Request(
        tmp_path / "model.toml", RetrainingOptions(replace(TERMS.settings, clusters=1)), period=5
    )
    with writing(store) as writer:
        writer.end_run(writer.begin_run().having(outcome="kept", inputs=read_request(request).digest()))
    run, _ = retrain(request, store, RunMonitor())
    assert run.outcome == "published" and words in run.reason
    assert run.test in (None, "seen_by_current")
    assert served(tmp_path).model.text == text
    assert retrain(request, store, RunMonitor())[0].outcome == "unchanged"
