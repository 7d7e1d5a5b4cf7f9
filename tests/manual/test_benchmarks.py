"""The benchmarks start, and fail with the cure where their data is absent."""

import json
import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.manual.pages import CHECKOUT

pytestmark = pytest.mark.manual
needs_rivals = pytest.mark.skipif(
    not (find_spec("pyscipopt") and find_spec("psutil")), reason="the benchmarks extra is not installed"
)


def run(script, *arguments, folder):
    command = [sys.executable, CHECKOUT / "benchmarks" / f"{script}.py", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    "script",
    [
        "headlines",
        "ledgers",
        "page",
        "reading",
        "encoding",
        "retraining",
        "service",
        "study",
        pytest.param("search", marks=needs_rivals),
        pytest.param("steering", marks=needs_rivals),
        "unlike_mines",
    ],
)
def test_it_starts(script, tmp_path):
    result = run(script, "--help", folder=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        ("headlines --kd absent", "MineLib"),
        ("headlines pooling --cases absent", "--pooling FOLDER"),
        ("retraining --case absent", "oreroute demo"),
        ("service absent.policy", "oreroute demo"),
        pytest.param("search unseen --cases absent", "--cases FOLDER", marks=needs_rivals),
        pytest.param("steering reference --cases absent", "--cases FOLDER", marks=needs_rivals),
    ],
)
def test_absent_data_is_a_failure(command, cure, tmp_path):
    result = run(*command.split(), folder=tmp_path)
    assert (result.returncode, result.stdout) == (1, "")
    assert cure in result.stderr


def test_a_made_up_pooling_problem_in_the_public_layout_reaches_its_optimum(tmp_path, monkeypatch):
    """Half sour and half sweet cost 3 a unit, and ten units sell at 5. The free supply has no open arc."""
    monkeypatch.syspath_prepend(CHECKOUT / "benchmarks")
    from public_cases import pooling_job

    from trainer.training import train

    supplies = {"sour": (2, 3), "sweet": (4, 1), "free": (0, 1)}
    product = {"lower": 0, "upper": 10, "price": 5, "quality_lower": None, "quality_upper": {"q1": 2}}
    problem = {
        "name": "made-up",
        "objective": -20,
        "components": [
            {"name": name, "lower": 0, "upper": 20, "price": price, "quality": {"q1": quality}}
            for name, (price, quality) in supplies.items()
        ],
        "products": [{"name": "blend", **product}],
        "pool_size": {"tank": 20},
        "component_to_pool_fraction": [
            {"component": name, "pool": "tank", "fraction": 1} for name in ("sour", "sweet")
        ],
        "pool_to_product_bound": [{"pool": "tank", "product": "blend", "bound": 10}],
        "component_to_product_bound": [{"component": "free", "product": "blend", "bound": 0}],
    }
    (file := tmp_path / "made-up.json").write_text(json.dumps(problem))
    job, optimum = pooling_job(file)
    assert optimum == 20
    assert train(job).outcome.figures.objective == pytest.approx(20, rel=1e-4)
