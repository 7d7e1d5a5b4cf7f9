import json

import polars as pl
import pytest
from typer.testing import CliRunner

from oreroute.cli.app import app
from supply_chain.policy.assignments import Router
from supply_chain.policy.file import load_policy
from tests.mines import small_blocks, small_policy


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    return small_policy(tmp_path_factory.mktemp("mine"))


def assign(*arguments):
    return CliRunner().invoke(app, ["assign", *map(str, arguments)])


def test_each_block_goes_where_the_router_sends_it(policy, tmp_path):
    blocks = small_blocks(simulations=2, seed=5)
    blocks.write_csv(tmp_path / "new.csv", separator=";", decimal_comma=True)
    result = json.loads(
        assign(policy, tmp_path / "new.csv", "--out", tmp_path / "t.parquet", "--json").stdout
    )
    table = pl.read_parquet(tmp_path / "t.parquet")
    assert table.columns == ["mine", "block_id", "sim", "period", "material", "cluster", "destination"]
    assert (
        table.select("block_id", "sim", "period").rows() == blocks.select("block_id", "sim", "period").rows()
    )
    assert result["rows"] == sum(result["destinations"].values()) == len(blocks)
    loaded = load_policy(policy)
    router = Router(loaded, "pit")
    for block, destination in zip(blocks.to_dicts(), table["destination"], strict=True):
        material, cluster, _ = router.place(block | {"rock": block["rock"].lower()}, block["period"])
        choice = loaded.materials["pit"][material].ranking[cluster, block["period"] - 1, 0]
        assert destination == loaded.model.mines["pit"].materials[material].to[choice]


def test_csv_goes_to_standard_output_with_ids_as_text(policy, tmp_path):
    (tmp_path / "b.csv").write_text(
        "Blast 17\nblock_id,rock,tonnes,ni,fe\n=A1,BRK,500,0.2,9\n007,brk,500,0.2,9\n"
    )
    result = assign(policy, tmp_path / "b.csv", "--period", 3)
    assert result.stdout.splitlines()[1:] == ["pit,'=A1,1,3,barren,0,dump", "pit,007,1,3,barren,0,dump"]
    assert "skipped line 1" in result.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "--period or --schedule"),
        (["--period", 7], "no period 7"),
        (["--period", 1, "--schedule", "b.csv"], "both given"),
        (["--period", 1, "--mine", "pitt"], "'pit'?"),
        (["--period", 1, "--out", "b.csv"], "just read"),
    ],
)
def test_a_fault_is_refused_and_nothing_is_lost(policy, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b.csv").write_text(content := "rock,tonnes,ni,fe\nSAP,500,1.5,12\n")
    assert words in str(assign(policy, "b.csv", *options).exception)
    assert (tmp_path / "b.csv").read_text() == content
