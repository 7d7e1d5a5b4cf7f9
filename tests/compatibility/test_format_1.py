"""Files of format 1, which every later release must open and use. Never write them anew.

They come from the synthetic mine of tests/mines.py. destinations.csv and loads.csv are what the release
that wrote them made of them.
"""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pytest
from grpc import StatusCode
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from policy_service.child import serving
from policy_service.client import Client
from policy_service.ledger import schema
from policy_service.ledger.sqlite import SqliteLedger
from policy_service.refusal import Refusal
from policy_service.v1.policy_pb2 import (
    AssignRequest,
    ListDecisionsRequest,
    PlanReclaimRequest,
    ReportSurveyRequest,
    Stock,
)
from tests.mines import small_blocks
from tests.policy_service.in_process import in_process

FIRST, RETRAINED, WITHDRAWN = "305fbd159b5804b1", "c85e119c75043adb", "48411cffb5c4bd87"


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("format-1"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def run(command):
    return json.loads(CliRunner().invoke(app, [*command.split(), "--json"], catch_exceptions=False).stdout)


def assert_holds(written, kept):
    """A later release may add columns."""
    expected = pl.read_csv(kept)
    assert_frame_equal(pl.read_csv(written).select(expected.columns), expected)


def test_the_policy_gives_the_same_destinations_and_can_be_scored():
    run("assign small.policy dug.csv --out now.csv")
    assert_holds("now.csv", "destinations.csv")
    policy = oreroute.load_policy("small.policy")
    assert policy.version == FIRST
    outcome = oreroute.evaluate(policy, small_blocks(4), reclaim="hindsight")
    assert outcome.figures.objective == pytest.approx(3_595_088, rel=0.01)
    oreroute.write_report("report.html", outcome, policy=policy)
    assert FIRST in Path("report.html").read_text(encoding="utf-8")


def test_the_store_keeps_its_history_and_can_be_changed():
    listed = run("store list store")
    assert (listed["current"], listed["previous"]) == (RETRAINED, FIRST)
    assert [change["action"] for change in listed["history"]] == ["rollback", *["publish"] * 3]
    (night,) = run("store list store --runs")["runs"]
    assert (night["outcome"], night["candidate"], night["period"]) == ("published", RETRAINED, 3)
    assert run("store rollback store")["version"] == FIRST
    assert run(f"store rollback store --to {WITHDRAWN}")["version"] == WITHDRAWN


def test_retraining_starts_from_the_store_and_knows_what_it_was_fitted_on():
    Path("model.toml").write_text(oreroute.load_policy("small.policy").model.text)
    fresh = small_blocks(1, seed=7).with_columns(sim=pl.lit(9, pl.Int64))
    pl.concat([small_blocks(4), fresh]).write_csv("blocks.csv")
    night = run("retrain model.toml --store store --from-period 4 --threads 1")
    assert (night["number"], night["start"], night["held_out"]) == (2, "warm", {"pit": ["9"]})
    assert night["scores"]["current"] is not None


def test_the_ledger_exports_the_same_loads_before_and_after_it_is_migrated():
    released = Path("ledger.sqlite").read_bytes()
    run("ledger export ledger.sqlite --out now.csv")
    assert_holds("now.csv", "loads.csv")
    assert Path("ledger.sqlite").read_bytes() == released
    with in_process(oreroute.load_policy("small.policy"), Path()) as service:
        assert len(service(ListDecisionsRequest()).decisions) == 4
    run("ledger export ledger.sqlite --out now.csv")
    assert_holds("now.csv", "loads.csv")


def test_the_migrated_loads_count_once_a_survey_says_when_their_period_began():
    with in_process(oreroute.load_policy("small.policy"), Path()) as service:
        before = service.stocks()
        service(ReportSurveyRequest(period=2, time=datetime(2026, 12, 1, tzinfo=UTC)))
        after = service.stocks()
    assert [after[name]["tonnes"] - before[name]["tonnes"] for name in ("rich", "lean")] == [91.5 + 88, 90]
    assert after["rich"]["ni"] == pytest.approx((91.5 * 1.9 + 88 * 1.6) / 179.5)


def test_a_migration_that_fails_leaves_the_ledger_as_it_was(monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(schema, "copy_schema_1", lambda connection: connection.execute("no statement"))
        with pytest.raises(oreroute.InputError):
            SqliteLedger(Path("ledger.sqlite"))
    run("ledger export ledger.sqlite --out now.csv")
    assert_holds("now.csv", "loads.csv")


def test_the_service_goes_on_from_the_store_and_the_ledger():
    def block(request_id, ni):
        values = {"tonnes": 500, "ni": ni, "fe": 14}
        return AssignRequest(
            request_id=request_id,
            block_id="B-1",
            period=2,
            values=values,
            labels={"rock": "SAP"},
            load_tonnes=90,
        )

    options = ("--ledger", "ledger.sqlite", "--retention-days", "0")
    with serving(Path("store"), *options) as service, Client(service.grpc, timeout=60) as client:
        repeated = client.assign(block("load-1", 1.9))
        assert (repeated.destination, repeated.policy_version) == ("rich", FIRST)
        with pytest.raises(Refusal) as refused:
            client.assign(block("load-1", 0.4))
        assert refused.value.code is StatusCode.ALREADY_EXISTS
        assert client.report_tip("load-4", "dump").mistipped
        new = client.assign(block("load-6", 1.9))
        assert (new.recorded, new.policy_version) == (True, RETRAINED)
        stock = Stock(location="rich", values={"tonnes": 9_000, "ni": 1.7, "fe": 14})
        plan = client.plan_reclaim(PlanReclaimRequest(period=4, stocks=[stock]))
        assert [(move.source, move.destination) for move in plan.moves] == [("rich", "plant")]
    counts = run("ledger export ledger.sqlite --out now.csv")
    assert (counts["decisions"], counts["tipped"], counts["mistipped"]) == (5, 3, 2)


def test_the_policy_cannot_steer_and_says_that_it_must_be_retrained():
    with pytest.raises(oreroute.PolicyError, match=r"format 1.*Retrain"):
        run("evaluate small.policy --blocks dug.csv --steer")
    oreroute.save_policy(oreroute.load_policy("small.policy"), "again.policy")
    assert oreroute.load_policy("again.policy").version == FIRST
