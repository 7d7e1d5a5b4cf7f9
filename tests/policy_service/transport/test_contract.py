"""The calls of both ports, on one running service."""

import json
import queue
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from policy_service.v1 import policy_pb2 as pb
from tests.policy_service.paper_policy import ore, paper_policy
from tests.policy_service.probing import fetch, metric, need, refusal_of, samples

BLOCK = {
    "mine": "north",
    "period": 1,
    "values": {"cu": 0.5, "au": 1},
    "labels": {"rock": "O"},
    "load_tonnes": 90,
}


def fresh():
    return str(uuid.uuid4())


def test_a_repeat_gets_its_first_answer_and_counts_once(service, client):
    question = ore(request_id=fresh(), closed=["pile", "dump"])
    before = metric(service, "oreroute_decisions_total")
    with ThreadPoolExecutor(8) as pool:
        first, *others = pool.map(client.assign, [question] * 16)
    assert first.recorded and others == [first] * 15
    assert client.assign(ore(request_id=question.request_id, closed=["dump", "pile"])) == first
    assert metric(service, "oreroute_decisions_total") == before + 1
    for cu in (0.5, -1):
        assert (
            refusal_of(client.assign, ore(cu, request_id=first.request_id)).code is StatusCode.ALREADY_EXISTS
        )


def test_a_refused_question_does_not_use_up_its_id(client):
    assert (
        refusal_of(client.assign, ore(-1, request_id=(name := fresh()))).code is StatusCode.INVALID_ARGUMENT
    )
    assert client.assign(ore(request_id=name)).recorded


def test_an_id_that_the_service_made_up_can_be_repeated(service, client):
    first, second = (json.loads(fetch(service, "/v1/assign", BLOCK)[1]) for _ in range(2))
    assert first["requestId"] != second["requestId"]
    assert json.loads(fetch(service, "/v1/assign", BLOCK | {"request_id": first["requestId"]})[1]) == first


@pytest.mark.parametrize("call", ["assign_batch", "assign_stream"])
def test_an_error_spoils_no_other_block(client, call):
    a, b = fresh(), fresh()
    blocks = [ore(request_id=a), ore(-1, request_id=b), ore(request_id=a), ore(1, request_id=a)]
    blocks += [ore(1, block_id="x" * 257), *(ore(cu) for cu in [0.5, 1, 2] * 200)]
    results = list(getattr(client, call)(blocks))
    assert results[0].assignment == results[2].assignment
    assert [(one.error.request_id, one.error.status) for one in results[1:4:2]] == [
        (b, "INVALID_ARGUMENT"),
        (a, "ALREADY_EXISTS"),
    ]
    assert (results[4].error.code, results[4].error.field) == (3, "block_id")
    assert [one.assignment.destination for one in results[5:]] == ["dump", "pile", "mill"] * 200
    assert all(one.assignment.recorded for one in results[5:])


def test_a_stream_answers_each_block_before_the_next_is_sent(client):
    blocks = queue.SimpleQueue()
    answers = client.assign_stream(iter(blocks.get, None), timeout=30)
    for cu, destination in ((2, "mill"), (-1, ""), (1, "pile")):
        blocks.put(ore(cu))
        assert next(answers).assignment.destination == destination
    blocks.put(None)
    assert list(answers) == []


def test_sizes_are_limited(service, client):
    assert client.assign_batch([]) == []
    assert len(client.assign_batch([ore()] * 10_000)) == 10_000
    assert "10,000" in str(refusal_of(client.assign_batch, [pb.AssignRequest()] * 10_001))
    assert refusal_of(client.assign, ore(block_id="x" * 2**22)).code is StatusCode.RESOURCE_EXHAUSTED
    assert fetch(service, "/v1/assign", b"{}", {"Content-Length": str(2**22 + 1)})[0] == 413
    for fields in (
        {"labels": {"rock": "é" * 257}},
        {"values": {"n" * 257: 1}},
        {"values": dict.fromkeys(map(str, range(257)), 1)},
        {"closed": ["mill"] * 257},
        {"request_id": "x" * 10_000},
    ):
        assert "limit of 256" in str(refusal_of(client.assign, ore(**fields)))


def test_tips_are_checked_against_what_was_told(service, client):
    told = client.assign(ore()).request_id
    before = metric(service, "oreroute_mistipped_loads_total", told="mill", tipped="dump")
    for _ in range(2):
        assert client.report_tip(told, "dump") == pb.ReportTipResponse(
            told="mill", mistipped=True, recorded=True
        )
    assert metric(service, "oreroute_mistipped_loads_total", told="mill", tipped="dump") == before + 1
    assert not client.report_tip(told, "Mill").mistipped
    assert refusal_of(client.report_tip, fresh(), "mill").code is StatusCode.NOT_FOUND
    for arguments in ((told, "sea"), (told, ""), ("", "mill"), (told, "mill", -1)):
        assert refusal_of(client.report_tip, *arguments).code is StatusCode.INVALID_ARGUMENT


def test_the_policy_describes_itself(client):
    policy = client.get_policy()
    assert (policy.version, policy.current_period) == (paper_policy().version, 2)
    assert policy.figures == {"objective": 12.5}
    assert {one.name: list(one.inputs) for one in policy.materials} == {
        "barren": ["rock"],
        "direct": ["rock", "Cu"],
        "ore": ["rock", "Cu", "au"],
        "cover": [],
    }
    assert list(policy.destinations[2].open_periods) == [1, 2]
    north = {one.name: one for one in policy.inputs if one.mine == "north"}
    assert north["Cu"] == pb.Input(
        mine="north", name="Cu", unit="%", decides=True, trained_min=0.3, trained_max=2.4
    )
    assert north["rock"].label and not north["tonnes"].decides


def test_reclaim_fills_the_mill_and_no_more(service, client):
    values = {"tonnes": 5000, "cu": 1, "au": 1, "margin": 0}
    survey = pb.PlanReclaimRequest(
        stocks=[pb.Stock(location="pile", values=values)],
        arrivals=[pb.Arrival(location="mill", values=values | {"tonnes": 400})],
    )
    plan = client.plan_reclaim(survey, timeout=300)
    ((move,), (feed,)) = plan.moves, [one for one in plan.feeds if one.location == "mill"]
    assert (plan.period, plan.recorded, move.source, move.destination) == (2, True, "pile", "mill")
    assert (move.tonnes, feed.values["tonnes"]) == pytest.approx((600, 1000), abs=50)
    assert refusal_of(client.plan_reclaim, survey, timeout=1e-4).code is StatusCode.DEADLINE_EXCEEDED
    for faulty, field in (
        ({"stocks": [{"location": "heap", "values": values}]}, "stocks[0].location"),
        ({"stocks": [{"location": "pile", "values": {"tonnes": 5}}]}, "stocks[0]"),
        ({"arrivals": [{"location": "mill", "values": values, "period": 3}]}, "arrivals[0]"),
        ({"unmined": "NaN"}, "unmined"),
        ({"delivered": {"heap": 1}}, "delivered"),
        ({"delivered": {"pile": -1}}, "delivered.pile"),
        ({"period": 9}, "period"),
    ):
        status, body = fetch(service, "/v1/plan-reclaim", faulty)
        assert (status, json.loads(body)["field"]) == (400, field)


def test_json_includes_false_and_zero(service):
    status, body = fetch(service, "/v1/assign", BLOCK | {"requestId": (name := fresh())})
    assert status == 200
    assert json.loads(body) == {
        "destination": "dump",
        "alternatives": ["pile", "mill"],
        "material": "ore",
        "cluster": 0,
        "distance": 0,
        "unusual": False,
        "period": 1,
        "policyVersion": json.loads(fetch(service, "/v1/policy")[1])["version"],
        "recorded": True,
        "requestId": name,
        "steered": False,
        "worth": {"dump": 0, "pile": 0, "mill": 0},
        "reasons": [],
        "full": [],
        "warnings": [],
    }
    results = json.loads(fetch(service, "/v1/assign-batch", {"blocks": [BLOCK, {}] * 200})[1])["results"]
    assert [list(one) for one in results] == [["assignment"], ["error"]] * 200
    assert results[0]["assignment"]["cluster"] == 0
    assert fetch(service, "/v1/assign", BLOCK | {"requestId": name, "period": 2})[0] == 409


@pytest.mark.parametrize(
    ("path", "body", "status", "name"),
    [
        *[
            ("/v1/assign", body, 400, "INVALID_ARGUMENT")
            for body in (
                b"",
                b"[]",
                b"null",
                b'{"mine":"north","mine":"south"}',
                b"{",
                b"\xff",
                b'{"a":' * 5000,
                b'{"mine":"\\ud800"}',
                {"blok": 1},
            )
        ],
        *[
            ("/v1/assign", BLOCK | {"values": {"cu": cu, "au": 1}}, 400, "INVALID_ARGUMENT")
            for cu in ("NaN", None, "x", True, [1], 10**400)
        ],
        ("/v1/assign", BLOCK | {"closed": ["mill", "pile", "dump"]}, 400, "FAILED_PRECONDITION"),
        ("/v1/report-tip", {"request_id": "none", "destination": "mill"}, 404, "NOT_FOUND"),
        ("/v1/nothing", None, 404, "NOT_FOUND"),
        ("/v1/assign", None, 405, "UNIMPLEMENTED"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_http_errors_carry_the_grpc_status(service, path, body, status, name):
    found, text = fetch(service, path, body)
    assert (found, json.loads(text)["status"]) == (status, name)


def test_an_unreadable_value_in_json_spoils_no_other_block(service):
    blocks = [BLOCK | {"values": {"cu": cu, "au": 1}} for cu in (None, float("nan"), "n/a", False, "0.5")]
    blocks += [BLOCK | {"labels": {"rock": rock}} for rock in (None, 10)]
    results = json.loads(fetch(service, "/v1/assign-batch", {"blocks": blocks})[1])["results"]
    fields = [one.get("error", {}).get("field") for one in results]
    assert fields == [*["values.cu"] * 4, None, "labels.rock", None]


def test_both_ports_give_the_overview(service, client):
    overview = client.get_overview()
    assert (overview.period, overview.ledger_health) == (2, pb.LEDGER_HEALTH_RECORDING)
    assert json.loads(fetch(service, "/v1/overview")[1])["policyVersion"] == paper_policy().version


def test_a_web_page_cannot_post(service):
    assert fetch(service, "/v1/assign", BLOCK, {"Origin": "null"})[0] == 403


def test_health_reflection_and_a_garbled_message(service):
    with grpc.insecure_channel(service.grpc) as channel:
        for name in ("", "policy_service.v1.PolicyService"):
            answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=name))
            assert answer.status == answer.SERVING
        database = ProtoReflectionDescriptorDatabase(channel)
        assert "policy_service.v1.PolicyService" in database.get_services()
        assert database.FindFileContainingSymbol("policy_service.v1.PolicyService").service[0].method
        with pytest.raises(grpc.RpcError) as caught:
            channel.unary_unary("/policy_service.v1.PolicyService/Assign")(b"\xff")
        assert caught.value.code() is StatusCode.INVALID_ARGUMENT
    assert [fetch(service, path)[0] for path in ("/healthz", "/readyz")] == [200, 200]


def test_metrics_blend_what_went_to_each_destination(service, client):
    wanted = [
        ("oreroute_decisions_total", {"material": "ore", "destination": "pile"}, 3),
        ("oreroute_tonnes_total", {"destination": "pile"}, 100 + 1000 + 50),
        ("oreroute_grade_tonnes_total", {"destination": "pile", "grade": "Cu"}, 100 + 2000 + 50),
        ("oreroute_graded_tonnes_total", {"destination": "pile", "grade": "margin"}, 50),
        ("oreroute_negative_grade_tonnes_total", {"destination": "pile", "grade": "margin"}, 150),
        ("oreroute_fallbacks_total", {"destination": "pile"}, 1),
        ("oreroute_superseding_answers_total", {"destination": "pile"}, 1),
        ("oreroute_unusual_blocks_total", {}, 1),
        ("oreroute_centroid_distance_sum", {}, 4),
        ("oreroute_centroid_distance_bucket", {"le": "2.0"}, 2),
        ("grpc_server_handled_total", {"grpc_method": "Assign", "grpc_code": "OK"}, 3),
        ("grpc_server_handled_total", {"grpc_code": "INVALID_ARGUMENT"}, 1),
        ("grpc_server_handling_seconds_count", {"grpc_service": "policy_service.v1.PolicyService"}, 4),
    ]
    before = [metric(service, name, **labels) for name, labels, _ in wanted]
    client.assign(ore(1, load_tonnes=100))
    client.assign(ore(2, closed=["mill"], supersedes="never-recorded"))
    client.assign(ore(values={"cu": 1, "au": 5, "margin": -3}, load_tonnes=50))
    refusal_of(client.assign, ore(-1))
    for (name, labels, step), start in zip(wanted, before, strict=True):
        assert metric(service, name, **labels) - start == pytest.approx(step), name


def test_drift_follows_the_mix_and_callers_add_no_labels(service, client):
    def label_values():
        return {
            value for one in samples(service) for name, value in one.labels.items() if name != "grpc_code"
        }

    before = label_values()
    client.assign_batch(ore(cu) for cu in [0.5, 1, 2] * 700)
    assert metric(service, "oreroute_cluster_drift", material="ore") < 0.01
    client.assign_batch([ore(2)] * 2_000)
    assert metric(service, "oreroute_cluster_drift", material="ore") == pytest.approx(2 / 3, abs=0.02)
    client.assign_batch(
        [ore(mine=fresh()), ore(closed=[fresh()]), ore(labels={"rock": "O", fresh(): fresh()})]
    )
    fetch(service, f"/{fresh()}")
    assert label_values() == before


def test_prometheus_finds_no_fault_in_the_metrics(service):
    need("promtool")
    text = fetch(service, "/metrics")[1]
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stderr
