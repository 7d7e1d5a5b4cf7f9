import json
import subprocess
import sys

import pytest

from supply_chain.store.runs import runs_of
from supply_chain.store.store import Store
from tests.mines import small_mine
from tests.policy_service.probing import eventually, oreroute
from tests.stores import filled, variants


@pytest.mark.slow
def test_a_first_night_an_unchanged_one_and_a_bad_one(tmp_path):
    retrain = (
        "retrain",
        small_mine(tmp_path),
        "--store",
        tmp_path / "store",
        "--caution",
        0,
        "--time-limit",
        1,
    )
    first, second = (json.loads(oreroute(*retrain, "--json").stdout) for _ in range(2))
    assert (first["published"], second["published"]) == (True, False)
    assert first["version"] == second["version"] == Store(tmp_path / "store").history().current
    assert "unchanged" in second["reason"]
    bad = oreroute(*retrain, "--stocks", tmp_path / "absent.csv", "--json")
    assert (bad.returncode, bad.stdout) == (2, "")
    assert "absent.csv" in bad.stderr and "Traceback" not in bad.stderr


def test_a_stopped_run_is_a_failure_and_publishes_nothing(tmp_path):
    store = filled(tmp_path, variants(1))
    before = store.history()
    command = [sys.executable, "-m", "oreroute", "retrain", small_mine(tmp_path), "--store", store.folder]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        eventually(lambda: list(runs_of(store)), 60)
        run.terminate()
        assert "stopped" in run.communicate(timeout=60)[1]
    assert run.returncode == 1
    assert store.history() == before
    assert [(one.outcome, "stopped" in one.reason) for one in runs_of(store)] == [("failed", True)]
