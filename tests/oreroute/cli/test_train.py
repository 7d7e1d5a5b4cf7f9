"""train, evaluate and assign, mostly as real processes."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import polars as pl
import pytest
from typer.testing import CliRunner

from oreroute.cli.app import app, main
from supply_chain.blocks.reading import read_mines
from supply_chain.model.loading import load_model
from supply_chain.policy.file import load_policy
from tests.capacity_mines import GOLD, gold_mine
from tests.mines import small_mine
from tests.slow_cases import slow_after
from tests.twin import score_tables

COMMAND = [sys.executable, "-m", "oreroute"]
BRIEF = ["--caution", "0", "--particles", "1", "--iterations", "1"]


def run(folder, *arguments):
    return subprocess.run([*COMMAND, *arguments], cwd=folder, capture_output=True, text=True, timeout=280)


def in_process(*arguments):
    """Saves the seconds that a process takes to start."""
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


def test_the_printed_objective_is_that_of_the_tables_and_assign_agrees(tmp_path):
    model = load_model(small_mine(tmp_path))
    tables = ["--assignments", "a.csv", "--plan", "plan.parquet", "--json"]
    for arguments, reclaim in (
        (["train", "model.toml", *BRIEF], "hindsight"),
        (["evaluate", "small.policy", "--blocks", "blocks.csv"], "rolling"),
    ):
        figures = json.loads(run(tmp_path, *arguments, *tables).stdout)
        assignments, plan = pl.read_csv(tmp_path / "a.csv"), pl.read_parquet(tmp_path / "plan.parquet")
        assert assignments.columns == [
            "mine",
            "block_id",
            "sim",
            "period",
            "material",
            "cluster",
            "destination",
        ]
        assert plan.columns == ["scenario", "period", "source", "output", "destination", "share", "tonnes"]
        assert figures["objective"] == pytest.approx(
            score_tables(model, read_mines(model).blocks, assignments, plan), rel=1e-12
        )
        assert figures["objective"] == figures["npv"] - figures["penalty"]
        assert (figures["scenarios"], figures["reclaim"], len(figures["targets"])) == (6, reclaim, 5)
        if arguments[0] == "train":
            assert {tuple(one) for one in figures["stages"]} == {("name", "gain", "seconds")}
            assert "swarm" in [one["name"] for one in figures["stages"]]
    assigned = in_process("assign", str(tmp_path / "small.policy"), str(tmp_path / "blocks.csv"))
    assert assigned.stdout == (tmp_path / "a.csv").read_text()


@pytest.mark.slow
def test_train_tells_what_steering_adds_and_evaluate_steers(tmp_path):
    gold_mine(tmp_path)
    assert "Steering adds" in run(tmp_path, "train", "model.toml", *BRIEF).stdout
    table, steered = (
        json.loads(run(tmp_path, "evaluate", "gold.policy", "--blocks", "blocks.csv", "--json", *flag).stdout)
        for flag in ([], ["--steer"])
    )
    assert (table["steered"], steered["steered"], steered["overflow"]) == (False, True, {})
    assert steered["objective"] > table["objective"]


def test_an_overflow_is_foretold_reported_and_warned_of(tmp_path, monkeypatch):
    """With no dump, 10,000 t a period meet room for 5,500."""
    monkeypatch.chdir(tmp_path)
    gold_mine(tmp_path, GOLD.replace(', "dump"]', "]").replace("locations.dump = {}", ""))
    assert "The schedule must break a capacity" in in_process("check", "model.toml").stderr
    result = in_process("train", "model.toml", *BRIEF, "--json")
    assert sum(json.loads(result.stdout)["overflow"].values()) == pytest.approx(4 * 4_500)
    assert "had no room anywhere" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--blocks", "absent.csv"], "absent.csv"),
        (["--plan", "nowhere/plan.csv"], "nowhere"),
        (["--assignments", "blocks.csv"], "already an input"),
        (["--caution", "much"], "caution"),
    ],
)
def test_a_refused_run_leaves_the_policy_as_it_was(tmp_path, monkeypatch, capsys, arguments, named):
    small_mine(tmp_path)
    (tmp_path / "small.policy").write_text("the old one")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["oreroute", "train", "model.toml", *arguments])
    with pytest.raises(SystemExit) as ended:
        main()
    printed = capsys.readouterr()
    assert (ended.value.code, printed.out) == (2, "")
    assert named in printed.err
    assert (tmp_path / "small.policy").read_text() == "the old one"


@pytest.mark.parametrize("stage", slow_after(1, [b"Cross-validating", b"Searching"]))
def test_ctrl_c_on_a_terminal_gives_the_best_so_far_beside_the_old_policy(tmp_path, stage):
    small_mine(tmp_path)
    (tmp_path / "small.policy").write_text("the old one")
    screen, terminal = pty.openpty()
    arguments = [
        "train",
        "model.toml",
        "--iterations",
        "1000000",
        "--time-limit",
        "200",
        *(["--caution", "1"] * (stage == b"Searching")),
    ]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=terminal,
        start_new_session=True,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        os.close(terminal)
        shown = b""
        while stage not in shown:
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)
        with suppress(OSError):  # the terminal closes with the process
            while more := os.read(screen, 4096):
                shown += more
        printed = process.stdout.read().decode()
    os.close(screen)
    assert process.returncode == 0
    assert "interrupted" in printed
    assert (tmp_path / "small.policy").read_text() == "the old one"
    assert load_policy(tmp_path / "small.interrupted.policy").provenance.figures["objective"] > 3e6
    assert b"Traceback" not in shown
