import re
import shlex
from pathlib import Path

import kubernetes_validate
import pytest
import typer
import yaml

from oreroute.cli.app import app
from policy_service.ledger.address import LedgerAddress

DEPLOY = Path(__file__).parents[2] / "deploy"
COMMANDS = typer.main.get_command(app).commands


def first_in(name):
    return next(yaml.safe_load_all((DEPLOY / name).read_text()))


def merged(base, patch):
    """A strategic merge, as far as these patches use it: lists of named things are joined by name."""
    if isinstance(base, dict):
        return base | {key: merged(base.get(key), one) for key, one in patch.items()}
    if isinstance(base, list) and isinstance(base[0], dict):
        return list(merged(*({one["name"]: one for one in own} for own in (base, patch))).values())
    return patch


@pytest.mark.parametrize("name", ["service", "retrain"])
def test_a_patched_manifest_passes_the_strict_schema_and_runs_a_real_command(name):
    manifest = merged(first_in(f"kubernetes/{name}.yaml"), first_in(f"pair/{name}-patch.yaml"))
    kubernetes_validate.validate(manifest, "1.33", strict=True)
    (container,) = manifest["spec"].get("jobTemplate", manifest)["spec"]["template"]["spec"]["containers"]
    command, *arguments = container["args"]
    COMMANDS[command].make_context(command, arguments)


def test_every_file_names_options_that_exist_and_a_database_without_its_password():
    kubernetes_validate.validate(first_in("pair/disruption-budget.yaml"), "1.33", strict=True)
    text = "\n".join(file.read_text() for file in DEPLOY.glob("pair/*"))
    assert set(re.findall(r"OREROUTE_[A-Z_]+", text)) <= {
        option.envvar for option in COMMANDS["serve"].params
    }
    options = shlex.split(re.search('RETRAIN_OPTIONS="(.*)"', text)[1])
    COMMANDS["retrain"].make_context("retrain", ["model.toml", "--store", "store", *options])
    urls = re.findall(r'postgresql://[^\s"]+', text)
    assert [str(LedgerAddress.of(url)) for url in urls] == [url.partition("?")[0] for url in urls] != []
