import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from grpc import StatusCode
from hypothesis import given, settings
from hypothesis import strategies as st

from policy_service.decisions.decider import Decider
from policy_service.metrics.mine import Drift
from policy_service.moments import stamp
from policy_service.refusal import Refusal
from policy_service.v1.policy_pb2 import AssignRequest, AssignResponse
from tests.policy_service.paper_policy import ore, paper_policy
from tests.policy_service.probing import refusal_of

DECIDER = Decider(paper_policy())


def decide(request, decider=DECIDER):
    decisions, refusals = decider.decide([request], stamp())
    if refusals:
        raise refusals[0]
    return AssignResponse.FromString(decisions.answers[0])


@pytest.mark.parametrize(
    ("request_", "ranked"),
    [
        (ore(0.6), ["dump", "pile", "mill"]),
        (ore(1.4), ["pile", "mill", "dump"]),
        (ore(1.6), ["mill", "pile", "dump"]),
        (ore(period=3), ["pile", "dump"]),
        (ore(closed=["mill"]), ["pile", "dump"]),
        (ore(closed=["PILE"]), ["mill", "dump"]),
        (ore(closed=["pile", "mill", "mill"]), ["dump"]),
        (
            ore(mine=" North", values={" CU ": 2, "Au": 1, "depth": 40}, labels={"Rock": " o "}),
            ["mill", "pile", "dump"],
        ),
        (ore(values={}, labels={"rock": "w"}, closed=["mill"]), ["dump"]),
        (ore(values={}, labels={"rock": "10.0"}), ["dump"]),
        (ore(values={"rock": 10}, labels={}), ["dump"]),
        (AssignRequest(mine="south"), ["dump"]),
    ],
)
def test_the_best_open_destination_comes_first(request_, ranked):
    answer = decide(request_)
    assert [answer.destination, *answer.alternatives] == ranked


def test_an_answer_says_how_it_was_reached():
    answer = decide(ore(values={"cu": 2.3, "au": 1.4}))
    assert (answer.material, answer.cluster, answer.period) == ("ore", 2, 1)
    assert answer.distance == pytest.approx(0.5)
    assert answer.policy_version == DECIDER.policy.version


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        (ore(values={"au": 1}), "values.Cu"),
        (ore(labels={}), "labels.rock"),
        (ore(labels={"rock": " "}), "labels.rock"),
        (ore(labels={"rock": "granite"}), "labels.rock"),
        (ore(values={"au": 1}, labels={"rock": "O", "cu": "high"}), "labels.cu"),
        *[(ore(cu), "values.cu") for cu in (math.nan, math.inf, -0.1, 100.1)],
        (ore(values={"cu": 1, "au": 1, "tonnes": -1}), "values.tonnes"),
        (ore(values={"cu": 1, "au": 1, "margin": -999}), "values.margin"),
        (ore(values={"cu": 1, "au": 1, "margin": 1e20}), "values.margin"),
        (ore(labels={"rock": "O", "CU": "1"}), "labels.CU"),
        *[(ore(period=period), "period") for period in (0, -1, 4)],
        *[(ore(mine=mine), "mine") for mine in ("", "east")],
        *[(ore(load_tonnes=tonnes), "load_tonnes") for tonnes in (-1, math.nan)],
        (ore(closed=["mil"]), "closed"),
        (ore(request_id="id", supersedes="id"), "supersedes"),
    ],
)
def test_a_bad_input_is_refused_by_name(request_, field):
    refusal = refusal_of(decide, request_)
    assert (refusal.code, refusal.field) == (StatusCode.INVALID_ARGUMENT, field)
    assert field in str(refusal)


def test_no_open_candidate_is_a_failed_precondition():
    refusal = refusal_of(decide, ore(period=3, closed=["pile", "dump"]))
    assert refusal.code is StatusCode.FAILED_PRECONDITION


def test_the_calendar_gives_an_absent_period():
    assert decide(ore(period=None)).period == 2
    for days in (-91, 1):
        outside = Decider(paper_policy(start=datetime.now(UTC) + timedelta(days=days)))
        assert refusal_of(decide, ore(period=None), outside).code is StatusCode.FAILED_PRECONDITION
        assert decide(ore(period=3), outside).period == 3
    refusal = refusal_of(decide, ore(period=None), Decider(paper_policy(start=None)))
    assert (refusal.code, refusal.field) == (StatusCode.INVALID_ARGUMENT, "period")


@pytest.mark.parametrize(
    ("request_", "unusual"),
    [
        (ore(2.5), False),
        (ore(0.2), False),
        (ore(3.0), True),  # within the ranges' margin, but far from its centroid
        (ore(0.02), True),
        (ore(values={"cu": 1, "au": 1, "tonnes": 240}), True),
        (ore(0.01, labels={"rock": "W"}), True),
        (ore(values={"tonnes": 90}, labels={"rock": "W"}), True),
        (ore(values={}, labels={"rock": "W"}, load_tonnes=90), False),
        (ore(1.0, labels={"rock": "D"}), True),  # training had none of this material
    ],
)
def test_unusual_blocks_are_flagged(request_, unusual):
    assert decide(request_).unusual is unusual


NAMES = st.sampled_from(
    ["cu", "CU", "au", "rock", "tonnes", "period", "margin", "mill", "block_id"]
) | st.text(max_size=3)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    values=st.dictionaries(NAMES, st.floats() | st.floats(0, 3), max_size=3),
    labels=st.dictionaries(
        NAMES, st.sampled_from(["O", "W", "1e999", "nan", "2"]) | st.text(max_size=3), max_size=2
    ),
    closed=st.lists(st.sampled_from(["mill", "pile", "dump"]) | NAMES, max_size=2),
)
def test_any_request_is_answered_or_refused(values, labels, closed):
    try:
        answer = decide(ore(values={"cu": 1, "au": 1} | values, labels={"rock": "O"} | labels, closed=closed))
    except Refusal as refusal:
        assert refusal.field
    else:
        assert answer.destination in {"mill", "pile", "dump"} - set(closed)
        assert math.isfinite(answer.distance)


def test_drift_is_judged_against_the_period_and_not_chance():
    blocks = np.ones((50, 2))
    blocks[25:, 0] = 0
    clusters = np.random.default_rng(0).integers(25, size=2_000)

    def drift(period, count=2_000):
        one = Drift(blocks)
        one.add(np.column_stack([clusters, np.full(2_000, period)])[:count])
        return one.measure()

    assert drift(1) < 0.03
    assert drift(1, 150) < 0.08
    assert drift(2) == pytest.approx(0.5, abs=0.07)
    assert drift(2, 99) == 0


@pytest.mark.parametrize("seed", range(5))
def test_a_batch_gives_each_block_what_it_would_get_alone(seed):
    random = np.random.default_rng(seed)
    kinds = [
        {},
        {"closed": ["mill"]},
        {"closed": ["mill", "pile", "dump"]},
        {"period": 3},
        {"period": 9},
        {"labels": {"rock": "W"}},
        {"labels": {"rock": "D"}, "load_tonnes": 0},
        {"mine": "south", "values": {}},
        {"values": {"au": 1}},
    ]
    requests = [ore(random.uniform(0, 3), request_id=str(at), **random.choice(kinds)) for at in range(60)]
    decisions, refusals = DECIDER.decide(requests, stamp())
    answers = map(AssignResponse.FromString, decisions.answers)
    assert 0 < len(refusals) < len(requests)
    for index, request in enumerate(requests):
        if index in refusals:
            assert str(refusals[index]) == str(refusal_of(decide, request))
        else:
            assert next(answers) == decide(request)
