"""The clients under examples/, each installed as its README says, against a running service."""

import os
import re
import shutil
import socket
import subprocess
from pathlib import Path

import polars as pl
import pytest

from policy_service.child import serving
from policy_service.ledger.export import export_ledger
from tests.mines import small_policy
from tests.policy_service.probing import eventually, metric, need

CHECKOUT = Path(__file__).parents[2]


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_node_client_needs_only_the_proto(tmp_path):
    need("npm")
    for folder in ("examples/node-client", "protos"):
        shutil.copytree(CHECKOUT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("node_modules"))
    folder = tmp_path / "examples/node-client"
    output_of("npm", "install", "--prefer-offline", "--no-audit", "--ignore-scripts", cwd=folder)
    (tokens := tmp_path / "tokens").write_text("for-node")
    with serving(small_policy(tmp_path), "--token-file", tokens) as service, socket.socket() as proxy:
        proxy.bind(("127.0.0.1", 0))  # it takes no call
        env = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        env |= {"OREROUTE_TOKEN": "for-node", "http_proxy": f"http://127.0.0.1:{proxy.getsockname()[1]}"}
        printed = output_of("node", "client.js", service.grpc, cwd=folder, env=env)
    first = re.search(r"ore goes to (\w+), recorded true\ntipped at \1, mistipped false", printed)[1]
    assert re.search(rf"with {first} closed it goes to (\w+)", printed)[1] != first
    assert "weighs 92 t" in printed and f"a tonne at {first}" in printed
    assert float(re.search(rf"{first} now has ([\d.]+) t", printed)[1]) >= 92
    assert "refused with INVALID_ARGUMENT: values.ni is missing" in printed


@pytest.mark.skipif(
    os.environ.get("CI") != "true" and "SIMULATOR_VENV" not in os.environ,
    reason="installing the simulator is slow: set SIMULATOR_VENV to a folder for it",
)
def test_the_ledger_holds_what_the_simulator_tipped(tmp_path):
    example, ledger = CHECKOUT / "examples/truck-simulator", tmp_path / "ledger"
    pl.read_csv(example / "blocks.csv").filter(pl.col("rock") != "LIM").write_csv(
        blocks := tmp_path / "face.csv"
    )
    environment = {"SIMULATOR_VENV": str(tmp_path / "venv")} | os.environ
    with serving(small_policy(tmp_path), "--ledger", ledger, "--steer", "--blocks", blocks) as service:
        eventually(lambda: metric(service, "oreroute_steering"), 180)
        options = ["--address", service.grpc, "--blocks", blocks, "--by-id", "--minutes", "120"]
        printed = output_of("sh", example / "run.sh", *options, env=environment)
    tonnes, diverted = map(int, re.search(r"tipped (\d+) t\. (\d+) loads", printed).groups())
    exported = export_ledger(ledger)
    assert exported.summary()["tipped_tonnes"].sum() == pytest.approx(tonnes, abs=1)
    assert tonnes > 2_000
    assert exported.decisions["steered"].all()
    assert exported.decisions["superseded_by"].count() == diverted > 0
    assert not exported.decisions["mistipped"].any()
