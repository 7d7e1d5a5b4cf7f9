import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import typer
import yaml

from oreroute.cli.app import app
from tests.policy_service.probing import need

DEPLOY = Path(__file__).parents[2] / "deploy"
MANIFESTS = [
    one for file in sorted(DEPLOY.glob("kubernetes/*.yaml")) for one in yaml.safe_load_all(file.read_text())
]
COMPOSE = DEPLOY / "compose/compose.yaml"
UNITS = ["oreroute.service", "oreroute-retrain.service", "oreroute-retrain.timer"]


def test_the_manifests_pass_the_strict_schema():
    assert len(MANIFESTS) == 5
    for manifest in MANIFESTS:
        kubernetes_validate.validate(manifest, "1.33", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(MANIFESTS[0] | {"specs": {}}, "1.33", strict=True)


def test_the_compose_file_passes_its_schema_and_mounts_what_exists():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    services = yaml.safe_load(COMPOSE.read_text())["services"].values()
    mounted = {one.partition(":")[0] for service in services for one in service["volumes"] if one[0] == "."}
    absent = {path for path in mounted if not (COMPOSE.parent / path).exists()}
    assert absent <= {"./mine", "./secrets/prometheus-token"} < mounted


def test_systemd_verifies_the_units_and_finds_them_hardened(tmp_path):
    need("systemd-analyze")
    for unit in UNITS:  # it checks that the program exists
        text = (DEPLOY / "systemd" / unit).read_text()
        (tmp_path / unit).write_text(text.replace("/usr/local/bin/oreroute", shutil.which("true")))

    def analyze(*arguments):
        return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True, cwd=tmp_path)

    verified = analyze("verify", *(f"./{unit}" for unit in UNITS))
    assert verified.returncode == 0 and "oreroute" not in verified.stderr, verified.stderr
    for unit in UNITS[:2]:  # an exposure of at most 2.0 out of 10
        judged = analyze("security", "--offline=true", "--threshold=20", f"./{unit}")
        assert judged.returncode == 0, judged.stdout + judged.stderr


def test_every_deployed_command_and_variable_is_one_that_oreroute_takes():
    files = [DEPLOY / "Dockerfile", COMPOSE, *DEPLOY.glob("systemd/*"), *DEPLOY.glob("kubernetes/*")]
    text = "\n".join(file.read_text() for file in files)
    text = text.replace("$RETRAIN_OPTIONS", re.search('RETRAIN_OPTIONS="(.*)"', text)[1])
    lines = [shlex.split(one) for one in re.findall(r"oreroute ((?:serve|retrain) [/$].*)", text)]
    lines += map(yaml.safe_load, re.findall(r"args: (.*)", text))
    lines.append(json.loads(re.search(r"^CMD (.*)", text, re.M)[1]))
    commands = typer.main.get_command(app).commands
    assert len(lines) == 6
    for name, *arguments in lines:
        commands[name].make_context(name, arguments)
    known = {option.envvar for option in commands["serve"].params}
    assert set(re.findall(r"OREROUTE_[A-Z_]+", text)) <= known
