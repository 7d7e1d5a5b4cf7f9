"""The command as a whole: its help, and what it loads."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from policy_service.child import serving
from policy_service.client import Client
from policy_service.v1.policy_pb2 import AssignRequest, PlanReclaimRequest
from tests.mines import small_policy


def commands(command, *path):
    yield path, command
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, *path, name)


COMMANDS = dict(commands(typer.main.get_command(app)))


def packages_in(import_log):
    return set(re.findall(r"(?m)^import time:.*\| +(\w+)", import_log))


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_the_help_has_an_example_that_the_command_takes(path):
    result = CliRunner().invoke(app, [*path, "--help"], terminal_width=500)
    words = shlex.split(re.search(r"Example: oreroute (.*)", result.stdout)[1])
    assert tuple(words[: len(path)]) == path
    named = max((one for one in COMMANDS if tuple(words[: len(one)]) == one), key=len)
    COMMANDS[named].make_context("oreroute", words[len(named) :])  # refuses an unknown or missing option


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    result = CliRunner().invoke(app, ["--version"])
    assert (result.exit_code, result.stdout) == (0, f"oreroute {project['version']}\n")
    assert oreroute.__version__ == project["version"]


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_the_help_and_the_version_load_nothing_heavy(option):
    command = [sys.executable, "-X", "importtime", "-m", "oreroute", option]
    loaded = packages_in(subprocess.run(command, capture_output=True, text=True, check=True).stderr)
    assert "typer" in loaded
    assert not loaded & {"aiohttp", "grpc", "matplotlib", "numba", "numpy", "polars", "pydantic", "sklearn"}


def test_the_service_loads_nothing_of_the_trainer(tmp_path):
    with serving(small_policy(tmp_path), env={"PYTHONPROFILEIMPORTTIME": "1"}) as service:
        with Client(service.grpc, timeout=60) as client:
            client.assign(AssignRequest(values={"tonnes": 500, "ni": 1.5, "fe": 14}, labels={"rock": "SAP"}))
            client.plan_reclaim(PlanReclaimRequest(period=2))
        loaded = packages_in(service.log.read_text())
    assert {"grpc", "numba"} <= loaded
    assert not loaded & {"matplotlib", "sklearn", "trainer"}
