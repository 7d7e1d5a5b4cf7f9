"""On random models and histories, the chain, an evaluation and the service's inventory hold the same material."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from policy_service.v1 import policy_pb2 as pb
from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.chain import Chain
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import readings
from supply_chain.model.loading import parse_model
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.policy.clusters import Clusters
from supply_chain.policy.forecast import Forecast
from supply_chain.policy.policy import MaterialPolicy, Policy, Provenance
from supply_chain.site.room import Commitment
from supply_chain.site.snapshot import PolicySnapshot
from tests.policy_service.in_process import in_process
from tests.random_models import random_model
from trainer.evaluation.following import rolling
from trainer.evaluation.scoring import Trial, prepare

CLUSTERS, LOADS = 5, 8  # the loads are those of a period


def model_with_capacities(seed, random):
    """Its rock may go anywhere. The capacities are of every kind, and small enough to bind."""
    model = random_model(seed)
    text = re.sub(r"discount_per_year.*\n.*calendar.*", "", model.text)  # surveys turn the periods
    text = text.replace('to = ["p0"] }', f'to = {list(model.locations)}, features = ["cu"] }}', 1)
    text = text.replace(
        '"abs(first)"', '"abs(first) * tonnes / 50"'
    )  # no truck can carry hours without tonnes
    text = text.replace("cap = 2.5", f"cap = 2.5, less = {np.linspace(90, 40, model.periods).tolist()}")
    for name, location in model.locations.items():
        kinds = ["capacity.tonnes = 35", "capacity.hours = 9", "life_capacity.tonnes = 'less'"]
        kinds += [
            "capacity.received = 12",
            "capacity.closing = 30",
            "capacity.sent = 20",
        ] * location.stockpile
        own = "".join(f"{kind}\n" for kind in kinds if random.random() < 0.3)
        text = text.replace(f"[locations.{name}]\n", f"[locations.{name}]\n{own}")
    return parse_model(text)


def random_policy(model, random):
    program, is_open = lower(model), model.candidates(list(model.locations)).T
    order = np.argsort(random.random((CLUSTERS, *is_open.shape)) - is_open, axis=-1)
    ranking = np.where(np.take_along_axis(np.broadcast_to(is_open, order.shape), order, -1), order, -1)
    centroids, counts = np.linspace(0.2, 2, CLUSTERS)[:, None], np.ones((CLUSTERS, model.periods))
    trained = MaterialPolicy(
        Clusters(np.ones(1), centroids), ranking, counts, counts, centroids, counts[:, 0], {}
    )
    shape = (len(model.locations), len(model.quantities), model.periods)
    shares = random.random(program.open.shape) ** 3 * program.open
    for first, stop in program.senders:
        shares[first:stop] /= np.maximum(shares[first:stop].sum(axis=0), 1e-300)
    forecast = Forecast(
        np.ones((*shape, 1)), np.zeros(shape), shares, ConstraintScales(*np.ones((3, len(program.limits))))
    )
    return Policy(
        model, {"pit": (trained,)}, forecast, Provenance(trained_at=datetime.now(UTC), release="1.2.0")
    )


def random_blocks(model, random):
    period = np.repeat(np.arange(1, model.periods + 1), LOADS)
    period = period[model.candidates(list(model.locations)).any(axis=0)[period - 1]]
    ranges = {"tonnes": (4, 12), "cu": (0.1, 2), "as": (0.5, 4), "hours": (0, 2)}
    columns = {name: random.uniform(*ends, len(period)) for name, ends in ranges.items()}
    first = np.zeros(len(period), int)
    return Blocks(
        "pit", ("1",), pl.Series(np.arange(len(period))), first, period, first + 1.0, first, columns
    )


class RandomPlanner:
    """It takes the policy's random shares, and keeps the surveys that it is shown and the shares that it gives.

    The site must then divert what a plant would overfill. Only where a plant feeds a stockpile at once does it repair
    its shares as the real planner does: the site cannot tell if that pile's reclaim or the plant took the room first.
    """

    def __init__(self, policy):
        self.program, self.shares, self.surveys = lower(policy.model), policy.forecast.shares.copy(), []
        snapshot = PolicySnapshot(policy.model)
        self._repairs = bool(snapshot.fed_at_once & snapshot.stockpiles)

    def decide(self, survey, delivered):
        self.surveys.append(survey)
        commitment = Commitment(self.program, survey, self.program.model.periods)
        commitment.chain.set_shares(self.shares[:, commitment.chain.window, None])
        if self._repairs:
            commitment.repaired(commitment.chain.shares[..., 0])
        self.shares[:, survey.period - 1] = commitment.chain.shares[:, 0, 0]
        return commitment.chain


def close_to(model, content):
    """Grades are compared as metal, since a grade of next to nothing is mostly rounding."""
    return pytest.approx(dict(zip(model.quantities, content, strict=True)), rel=1e-7, abs=1e-7)


def as_content(model, values):
    return {
        name: values[name] * (values["tonnes"] if name in model.grades else 1) for name in model.quantities
    }


@pytest.mark.parametrize("seed", range(40))
def test_the_chain_an_evaluation_and_the_inventory_agree(tmp_path, seed):
    random = np.random.default_rng(seed)
    model = model_with_capacities(seed, random)
    policy, blocks = random_policy(model, random), random_blocks(model, random)
    outcome = rolling(
        prepare(policy, {"pit": blocks}, Trial())[0], planner := RandomPlanner(policy), threads=1
    )
    chain, plan, sent_to = outcome.chain, outcome.plan_table(), outcome.assignments_table()["destination"]
    piles = [name for name in model.upstream_first() if model.locations[name].stockpile]

    policy = replace(policy, forecast=replace(policy.forecast, shares=planner.shares))
    with in_process(policy, tmp_path) as service:
        for period, survey in enumerate(planner.surveys, 1):
            held = chain.held[:, :, period - 1, 0]
            # From what the evaluation knew then, with the loads that it had tipped, the chain comes to the same.
            again = Chain(chain.program, survey, 1, 1)
            again.shares[:] = chain.shares[:, period - 1 : period]
            again.run()
            np.testing.assert_allclose(again.held[:, :, 0, 0], held, rtol=1e-7, atol=1e-7)

            for row in np.flatnonzero(blocks.period == period).tolist():
                values = {name: column[row] for name, column in blocks.columns.items()}
                answer = service(pb.AssignRequest(period=period, values=values))
                if answer.destination != sent_to[row]:  # it was turned away
                    service(pb.ReportTipRequest(request_id=answer.request_id, destination=sent_to[row]))
            left = dict(zip(model.locations, held, strict=True))
            for source in (*model.supplies, *piles):
                for move in plan.filter(period=period, source=source).iter_rows(named=True):
                    service(
                        pb.ReportMoveRequest(
                            **{key: move[key] for key in ("source", "destination", "tonnes")}
                        )
                    )
                    if source in piles:
                        left[source] = left[source] - move["share"] * held[model.location_index[source]]
            inventory = service.inventory()
            found = {name: readings(model, np.zeros(len(model.quantities))) for name in model.locations}
            found |= {one.location: one.values for one in inventory.stocks if one.location in piles}
            found |= {one.location: one.values for one in inventory.feeds}
            for name, content in left.items():
                assert as_content(model, found[name]) == close_to(model, content), (period, name)
            if period < model.periods:
                service(pb.ReportSurveyRequest(period=period + 1))
