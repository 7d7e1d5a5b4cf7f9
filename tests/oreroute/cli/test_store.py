import json

import pytest
from typer.testing import CliRunner

from oreroute.cli.app import app
from supply_chain.errors import InputError
from supply_chain.policy.file import save_policy
from tests.stores import variants


def store(*arguments):
    return CliRunner().invoke(app, ["store", *map(str, arguments)], catch_exceptions=False).stdout


def test_publish_list_and_rollback(tmp_path):
    folder, file, (old, new) = tmp_path / "store", tmp_path / "mine.policy", variants(2)
    for policy, published in ((old, True), (new, True), (new, False)):
        save_policy(policy, file)
        said = json.loads(store("publish", folder, file, "--json"))
        assert said == {"published": published, "version": policy.version}
    listed = json.loads(store("list", folder, "--json"))
    assert (listed["current"], listed["previous"], len(listed["history"])) == (new.version, old.version, 2)
    store("rollback", folder, "--by", "ana", "--reason", "[red]wrong\x1b[2J")
    lines = store("list", folder).splitlines()
    assert lines[:2] == [f"{old.version}  current", f"{new.version}  rolled back"]
    assert "ana: [red]wrong" in lines[4] and "\x1b" not in lines[4]
    assert store("list", folder, "--runs") == "There is no run yet.\n"


@pytest.mark.parametrize("command", ["list", "rollback", "publish"])
def test_a_mistake_begins_no_store(tmp_path, command):
    (junk := tmp_path / "junk.policy").write_text("junk")
    with pytest.raises(InputError, match="damaged" if command == "publish" else "no store"):
        store(command, tmp_path / "store", *([junk] if command == "publish" else []))
    assert not (tmp_path / "store").exists()
