"""`serve --blocks`."""

from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest
from grpc import StatusCode

from policy_service.child import serving
from policy_service.client import Client
from policy_service.decisions.look_up import BlockIndex
from policy_service.ledger.export import export_ledger
from policy_service.v1.policy_pb2 import AssignRequest
from supply_chain.errors import DataError
from supply_chain.model.loading import parse_model
from supply_chain.policy.file import load_policy
from tests.policy_service.paper_policy import ore, paper_policy
from tests.policy_service.probing import eventually, metric, refusal_of

POLICY = paper_policy()


def by_id(block_id, **fields):
    return AssignRequest(mine="north", block_id=block_id, **fields)


def test_a_request_for_101_finds_the_block_that_its_file_writes_as_a_float(tmp_path):
    (file := tmp_path / "blocks.csv").write_text(
        "block_id,rock,tonnes,cu,au\n101.00,O,1000,2,1\n102.00,O,900,1,1\n"
    )
    index = BlockIndex(POLICY, "north", file)
    assert [index.complete({}, one).values["tonnes"] for one in ("101", "102.0")] == [1000, 900]


def test_blocks_are_looked_up_and_their_file_is_followed(tmp_path, policy):
    (file := tmp_path / "blocks.csv").write_text(
        "Block_ID;Rock;Tonnes;Cu;Au\n007;O;1000;2,0;1\n8;W;900;0,1;1\n"
    )
    options = ("--blocks", f"north={file}", "--ledger", tmp_path / "ledger")
    with serving(policy, *options) as service, Client(service.grpc, timeout=30) as client:
        first = client.assign(by_id("007", request_id="first"))
        asked = [by_id("8"), by_id("007", values={"CU": 1}), ore(block_id="unlisted")]
        assert [first.destination, *(client.assign(one).destination for one in asked)] == [
            "mill",
            "dump",
            "pile",
            "mill",
        ]
        for question in (by_id("7"), by_id("7", values={"tonnes": 5})):
            refusal = refusal_of(client.assign, question)
            assert (refusal.code, refusal.field) == (StatusCode.NOT_FOUND, "block_id")

        file.write_text("block_id,rock,tonnes,cu,au\n007,O,1000,high,1\n")
        eventually(lambda: metric(service, "oreroute_blocks_reload_failing"))
        assert client.assign(by_id("007", dry_run=True)).destination == "mill"
        file.write_text("block_id,rock,tonnes,cu,au\n007,O,1000,0.5,1\n")
        eventually(lambda: not metric(service, "oreroute_blocks_reload_failing"))
        assert client.assign(by_id("007", dry_run=True)).destination == "dump"
        assert client.assign(by_id("007", request_id="first")) == first
        assert [one.request.labels["rock"] for one in client.list_decisions(block_id="8")] == ["W"]
    assert export_ledger(tmp_path / "ledger").decisions["Cu"].to_list() == [2, 0.1, 1, 2]


def test_the_models_columns_and_fills_apply(tmp_path):
    settings = 'columns = { tonnes = "volume * 2.5", block_id = "bid" }\nfill.au = 0.7\n[mines.south]'
    model = parse_model(POLICY.model.text.replace("[mines.south]", settings))
    table = pl.DataFrame({"bid": [41.0], "volume": 400, "cu": 2, "au": -99, "rock": "O"})
    table.write_parquet(file := tmp_path / "blocks.parquet")
    BlockIndex(replace(POLICY, model=model), "north", file).complete(block := {}, "41")
    assert block == {"tonnes": 1_000, "cu": 2, "au": 0.7, "rock": "o"}


@pytest.mark.parametrize(("column", "words"), [({"sim": [1, 2]}, "2 simulations"), ({}, "'1'")])
def test_a_block_must_have_one_value(column, words):
    table = pl.DataFrame({"block_id": [1, 1], "rock": "O", "cu": [1, 2], "au": 1} | column)
    with pytest.raises(DataError, match=words):
        BlockIndex(POLICY, "north", table)


def test_an_unestimated_block_is_left_out_unless_it_is_scheduled(tmp_path):
    gold = load_policy(Path(__file__).parents[2] / "compatibility/format-2/gold.policy")
    (file := tmp_path / "blocks.csv").write_text("block_id,tonnes,au\n1.0,100,2\n9000.0,100,-99\n")
    index = BlockIndex(gold, "pit", file)
    assert (index.complete({}, "1").values["au"], index.complete({}, "9000")) == (2, None)
    file.write_text("block_id,tonnes,au\n1,100,2\n2,100,-99\n")
    with pytest.raises(DataError, match="line 3"):
        BlockIndex(gold, "pit", file)
