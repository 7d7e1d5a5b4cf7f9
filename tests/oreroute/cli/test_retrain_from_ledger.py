"""Retraining in the middle of a period, from the ledger of a service that goes on working."""

import json
import signal
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from policy_service.inventory.stocktaking import take_stock
from policy_service.ledger.address import LedgerAddress
from policy_service.v1 import policy_pb2 as pb
from supply_chain.model.loading import parse_model
from supply_chain.store.store import Store
from tests.capacity_mines import GOLD, QUICK, gold_blocks, gold_mine
from tests.mines import small_blocks, small_policy
from tests.policy_service.in_process import in_process
from tests.policy_service.paper_policy import ore, paper_policy
from tests.stores import filled
from trainer.monitor import RunMonitor
from trainer.retraining.challenge import challenge
from trainer.retraining.changes import Current
from trainer.retraining.inputs import Request, RetrainingOptions, read_request

TRUTH = gold_blocks(1, seed=3).filter(pl.col("period") == 1)


@pytest.fixture
def retrain(tmp_path, monkeypatch):
    monkeypatch.setattr("trainer.retraining.run._write_reports", lambda *_: None)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*options):
        command = [
            "retrain",
            tmp_path / "model.toml",
            "--store",
            tmp_path / "store",
            "--threads",
            1,
            *options,
        ]
        done = CliRunner().invoke(app, [*map(str, command), "--json"], catch_exceptions=False)
        return json.loads(done.stdout)

    return run


def dig(service, rows, period=1):
    answers = []
    for row in rows.iter_rows(named=True):
        values = {name: row[name] for name in ("tonnes", "au", "ni", "fe") if name in row}
        labels = {"rock": row["rock"]} if "rock" in row else {}
        question = pb.AssignRequest(
            block_id=str(row["block_id"]),
            period=period,
            values=values,
            labels=labels,
            load_tonnes=row.get("load"),
        )
        answers.append(service(question))
        service.loop.run_until_complete(service.books.settled())
    return answers


def earned(loads, answers):
    worth = {"mill": (60, 25), "leach": (30, 10), "dump": (0, 0)}
    options = (worth[one.destination] for one in answers)
    return loads["load"].dot(
        [au * price - cost for au, (price, cost) in zip(loads["au"], options, strict=True)]
    )


def test_the_service_steers_the_rest_of_the_period_by_the_nights_policy(gold, tmp_path, retrain):
    ledger = str(tmp_path / "ledger.sqlite")
    gold_mine(tmp_path, GOLD.replace("60 * au", "60.6 * au"))
    store = filled(tmp_path, [gold])
    with in_process(gold, ledger, steer=True) as service:
        service.until_steering()
        dig(service, TRUTH[:60])
        night = retrain("--ledger", ledger, "--steer")
        assert (night["published"], night["steered"], night["period"], night["dug_tonnes"]) == (
            True,
            True,
            1,
            6_000,
        )
        assert retrain("--ledger", ledger, "--steer")["outcome"] == "unchanged"

        policy = oreroute.load_policy(store.current_file())
        for forecast in (policy.forecast, policy.steering.forecast):
            np.testing.assert_allclose(forecast.arrivals[:, 0].sum(axis=0), 10_000, rtol=1e-3)
        service.reload(policy)
        service.until_steering()
        remaining = service.on_its_thread(service.books.controller.remaining)
        np.testing.assert_allclose(remaining.rest().sum(axis=0), 4_000)

        answers = dig(service, TRUTH[60:])
        assert all(one.steered and one.policy_version == policy.version for one in answers)
        assert service.tonnes()["mill"] == 2_500


def test_a_night_in_the_middle_of_a_period_costs_next_to_nothing(gold, tmp_path, retrain):
    """The last blocks are dug side by side in fifths, or luck would choose the one or two that fill the mill."""
    ground = gold_blocks(1, seed=2).filter(pl.col("period") == 1)
    loads = pl.concat([ground[:60].with_columns(load=100.0), *[ground[60:].with_columns(load=20.0)] * 5])
    gold_mine(tmp_path, GOLD.replace("60 * au", "60.6 * au"))
    store = filled(tmp_path, [gold])
    with in_process(gold, tmp_path, steer=True) as service:
        service.until_steering()
        answers = dig(service, loads[:60])
        assert retrain("--ledger", service.address, "--steer")["published"]
        service.reload(oreroute.load_policy(store.current_file()))
        service.until_steering()
        answers += dig(service, loads[60:])

    (control := tmp_path / "control").mkdir()
    with in_process(gold, control, steer=True) as service:
        service.until_steering()
        assert earned(loads, answers) >= 0.99 * earned(loads, dig(service, loads))


@pytest.mark.parametrize(("blocks", "steer"), [(60, True), (100, False)])
def test_each_tonne_of_the_period_is_counted_once(gold, tmp_path, blocks, steer):
    gold_mine(tmp_path)
    with in_process(gold, tmp_path) as service:
        dig(service, TRUTH[: blocks - 10])
        dig(service, gold_blocks(1)[-5:])  # of the last period
        dig(service, TRUTH[:10].with_columns(block_id=pl.lit("")))
    ledger = partial(take_stock, LedgerAddress.of(tmp_path / "ledger.sqlite"))
    inputs = read_request(
        Request(tmp_path / "model.toml", RetrainingOptions(QUICK, steer=steer), ledger=ledger)
    )
    verdict = challenge(inputs, Current(gold, GOLD), RunMonitor())
    tonnes = verdict.outcome.chain.held[:, 0].sum(axis=0).mean(axis=-1)
    np.testing.assert_allclose(tonnes, [10_500, 10_000, 10_000, 9_500])
    entries = verdict.training.policy.steering.entries
    np.testing.assert_allclose(np.bincount(entries.period, entries.tonnes)[1:], tonnes)
    assert verdict.test == "seen_by_both"


@pytest.mark.slow
def test_stocks_moves_and_the_calendar_carry_over(tmp_path, retrain):
    policy = oreroute.load_policy(small_policy(tmp_path))
    model, address = policy.model, LedgerAddress.of(tmp_path / "ledger.sqlite")
    filled(tmp_path, [policy])
    with in_process(policy, tmp_path) as service:
        dig(service, small_blocks(1, seed=4).filter(pl.col("period") == 2)[:30], period=2)
        pile = max(("lean", "rich"), key=lambda name: service.tonnes().get(name, 0))
        service(pb.ReportMoveRequest(source=pile, destination="plant", tonnes=1_000))
        held = [service.tonnes().get(name, 0) for name in ("lean", "rich")]

    today = take_stock(address, model).survey
    assert today.period == 2
    np.testing.assert_allclose((today.stock + today.incoming[:, :, 1])[1:3, 0], held)
    assert today.incoming[3, 0, 2] == today.sent[:, 0].sum() == 1_000
    night = retrain("--ledger", address)
    assert night["period"] == 2 and night["scores"]["current"] and not night["warnings"]

    # The service has been down since, so the ledger has not heard of the new period.
    later = take_stock(address, model, model.edges[2] + timedelta(hours=1))
    assert (later.survey.period, later.dug.loads["is_earlier"].all()) == (3, True)
    np.testing.assert_allclose(later.survey.stock[1:3, 0], held)
    assert later.survey.incoming[3, 0, 2] == 1_000

    renamed = take_stock(address, parse_model(model.text.replace(pile, "heap")))
    assert f"lie at {pile}, which is no stockpile of this model" in renamed.warnings[0]


def test_each_load_is_laid_to_its_own_mine(ledger):
    policy = paper_policy(start=None)
    with in_process(policy, ledger) as service:
        first = service(ore(block_id="7", load_tonnes=200))
        service(ore(block_id="7", load_tonnes=150, supersedes=first.request_id))
        service(ore(block_id="8", load_tonnes=90, dry_run=True))
        service(ore(mine="South", block_id="7"))
        loads = take_stock(LedgerAddress.of(ledger), policy.model).dug.loads
    assert loads.drop("block_tonnes").sort("mine").rows() == [
        ("north", "7", False, 150),
        ("south", "7", False, 1_000),
    ]


def test_a_password_reaches_neither_the_store_nor_the_message(gold, postgres_url, tmp_path, retrain):
    gold_mine(tmp_path)
    filled(tmp_path, [gold])
    url = "postgresql://nobody:hush-hush@" + postgres_url.rpartition("@")[2]
    with pytest.raises(oreroute.InputError, match="postgresql://nobody@") as refused:
        retrain("--ledger", url)
    stored = b"".join(one.read_bytes() for one in Store(tmp_path / "store").runs_folder.glob("*/*"))
    assert b"nobody" in stored
    assert b"hush" not in stored + str(refused.value).encode()


def test_the_ledger_takes_the_place_of_a_survey_and_a_period(gold, tmp_path, retrain):
    gold_mine(tmp_path)
    ledger = ("--ledger", tmp_path / "ledger.sqlite")
    with pytest.raises(oreroute.InputError, match=r"ledger\.sqlite"):
        retrain(*ledger)
    with in_process(gold, tmp_path):
        with pytest.raises(oreroute.InputError, match="takes the place of --stocks"):
            retrain(*ledger, "--stocks", "stocks.csv")
        with pytest.raises(oreroute.InputError, match="inventory is in period 1"):
            retrain(*ledger, "--from-period", 2)
    assert not (tmp_path / "store").exists()
