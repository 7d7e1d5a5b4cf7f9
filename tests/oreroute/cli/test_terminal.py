"""What can be imitated of a terminal on Windows."""

import os
import subprocess
import sys
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import pytest

from oreroute.cli.demo_live import _without_calendar
from oreroute.cli.terminal import quoted
from supply_chain.blocks.reading import block_overrides
from supply_chain.model.loading import load_model, parse_model
from tests.mines import small_mine
from tests.policy_service.paper_policy import paper_policy

LEDGER = Path(__file__).parents[2] / "compatibility/format-1/ledger.sqlite"


def test_a_name_outside_the_code_page_is_spelt_out(tmp_path):
    (ledger := tmp_path / "ledger.sqlite").write_bytes(LEDGER.read_bytes())
    out = tmp_path / "é-Ōtago.csv"
    command = [sys.executable, "-m", "oreroute", "ledger", "export", ledger, "--out", out]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, done.stderr) == (0, b"")
    assert "é-\\u014ctago.csv" in done.stdout.decode("cp1252")


@pytest.mark.parametrize(
    ("platform", "path", "typed"),
    [
        ("win32", r"C:\mine\model.toml", r"C:\mine\model.toml"),
        ("win32", r"\\office\R&D plans\model.toml", r'"\\office\R&D plans\model.toml"'),
        ("linux", "R&D plans/model.toml", "'R&D plans/model.toml'"),
    ],
)
def test_a_path_is_quoted_for_the_platforms_shell(monkeypatch, platform, path, typed):
    monkeypatch.setattr(sys, "platform", platform)
    assert quoted(path) == typed


@pytest.mark.parametrize("path", [r"C:\mine\a.csv", "C:a.csv", r"\\office\plans\a.csv"])
def test_a_drive_or_a_share_is_not_taken_for_a_mine(tmp_path, path):
    model = load_model(small_mine(tmp_path))
    (mine,) = model.mines
    assert block_overrides(model, [path]) == block_overrides(model, [f"{mine}={path}"]) == {mine: path}


def test_the_live_demo_drops_a_calendar_that_was_written_with_windows_line_ends():
    text = files("oreroute.synthetic").joinpath("laterite.toml").read_text("utf-8")
    model = parse_model(text.replace("\n", "\r\n"))
    assert model.calendar is not None
    assert _without_calendar(replace(paper_policy(), model=model)).model.calendar is None
