"""The service beside training and evaluation, on a trained policy and ground that it has not seen."""

from collections import defaultdict

import polars as pl
import pytest

from policy_service.child import serving
from policy_service.client import Client
from policy_service.v1.policy_pb2 import Arrival, AssignRequest, PlanReclaimRequest, Stock
from supply_chain.blocks.reading import read_mines
from supply_chain.policy.assignments import assign_blocks, assignments_table
from supply_chain.policy.file import load_policy
from tests.mines import PERIODS, small_blocks, small_policy
from tests.twin import score_tables
from trainer.evaluation.scoring import evaluate

QUANTITIES = ("tonnes", "ni", "fe")


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    path = small_policy(folder)
    (unseen := small_blocks(simulations=3, seed=99)).write_csv(folder / "blocks.csv")
    policy = load_policy(path)
    with serving(path) as service, Client(service.grpc, timeout=60) as client:
        yield client, policy, unseen, read_mines(policy.model).blocks


def question(row, **changes):
    values = {name: row[name] for name in QUANTITIES} | changes
    return AssignRequest(period=row["period"], values=values, labels={"rock": row["rock"]})


def test_every_block_goes_where_assign_sends_it(mine):
    client, policy, unseen, blocks = mine
    table = assignments_table(policy.model, [assign_blocks(policy, blocks["pit"])])
    answers = [one.assignment for one in client.assign_batch(map(question, unseen.to_dicts()))]
    expected = table.select("material", "cluster", "destination").rows()
    assert [(one.material, one.cluster, one.destination) for one in answers] == expected
    assert table["destination"].n_unique() == 3


def test_slips_of_units_are_unusual_and_fresh_blocks_are_not(mine):
    client, _, unseen, _ = mine

    def flagged(change):
        results = client.assign_batch(question(row, **change(row)) for row in unseen.to_dicts())
        return sum(one.assignment.unusual for one in results) / len(results)

    assert flagged(lambda row: {}) < 0.005
    assert flagged(lambda row: {"ni": row["ni"] / 100}) == 1
    assert flagged(lambda row: {"tonnes": 220}) == 1


def mixed(parts):
    tonnes = sum(part["tonnes"] for part in parts)
    blend = {
        grade: sum(part["tonnes"] * part[grade] for part in parts) / (tonnes or 1) for grade in ("ni", "fe")
    }
    return {"tonnes": tonnes, **blend}


def test_a_campaign_earns_what_evaluation_says(mine):
    client, policy, unseen, blocks = mine
    told, plan = [], []
    for (sim,), ground in unseen.group_by("sim", maintain_order=True):
        piles, arriving = {"lean": [], "rich": []}, []
        for period in range(1, PERIODS + 1):
            delivered = defaultdict(float)
            for row in ground.filter(period=period).to_dicts():
                answer = client.assign(question(row))
                told.append(("pit", sim, period, answer.material, answer.destination))
                piles.get(answer.destination, []).append(row)
                delivered[answer.destination] += row["tonnes"]
            stocks = {name: mixed(parts) for name, parts in piles.items()}
            survey = PlanReclaimRequest(
                period=period,
                delivered=delivered,
                stocks=[Stock(location=name, values=values) for name, values in stocks.items()],
                arrivals=[one for one in arriving if one.period >= period],
            )
            sent = defaultdict(float)
            for move in client.plan_reclaim(survey).moves:
                plan.append((str(sim), period, move.source, move.output, move.destination, move.share))
                arriving.append(
                    Arrival(location=move.destination, values=move.values, period=move.arrival_period)
                )
                sent[move.source] += move.tonnes
            piles = {
                name: [one | {"tonnes": max(one["tonnes"] - sent[name], 0)}] for name, one in stocks.items()
            }
    earned = score_tables(
        policy.model,
        blocks,
        pl.DataFrame(told, ["mine", "sim", "period", "material", "destination"], orient="row"),
        pl.DataFrame(plan, ["scenario", "period", "source", "output", "destination", "share"], orient="row"),
    )
    assert earned > 0
    assert earned == pytest.approx(evaluate(policy, blocks).figures.objective, rel=1e-6)
