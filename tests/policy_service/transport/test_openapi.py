"""/openapi.json, held against a public validator, a client made from it, and the service itself."""

import json
import uuid
from datetime import UTC, datetime, timedelta
from unittest.mock import MagicMock

import httpx2
import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from policy_service.child import serving
from policy_service.transport import http_port
from policy_service.transport.rpcs import UNARY
from tests.policy_service.paper_policy import write_paper_policy
from tests.policy_service.probing import fetch

TOKEN = "a-token-for-this-test"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
BLOCK = {"mine": "north", "period": 2, "values": {"cu": 1, "au": 1, "tonnes": 1000}, "labels": {"rock": "O"}}
HELD = {"tonnes": 500, "cu": 1, "au": 1, "margin": 0}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "tokens").write_text(TOKEN)
    with serving(write_paper_policy(folder), "--token-file", folder / "tokens") as child:
        yield child


@pytest.fixture(scope="module")
def document(guarded):
    return json.loads(fetch(guarded, "/openapi.json")[1])


def direct(*arguments, **options) -> httpx2.Client:
    """Past any proxy. aiopenapi3 reads the annotation."""
    return httpx2.Client(*arguments, **options, trust_env=False)


def operations(document):
    return {
        (verb.upper(), path): one for path, item in document["paths"].items() for verb, one in item.items()
    }


def check(document, content, instance):
    """More strictly than a client would: a field that is not described is a fault."""
    schemas = {
        name: one | {"additionalProperties": False} for name, one in document["components"]["schemas"].items()
    }
    schema = content["application/json"]["schema"] | {"components": {"schemas": schemas}}
    Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER).validate(instance)


def test_a_public_validator_accepts_it(document):
    validate(document)


def test_a_generated_client_asks_reads_back_and_is_refused(guarded):
    pytest.importorskip("aiopenapi3", reason="aiopenapi3 needs a pydantic above our floor")
    from aiopenapi3 import OpenAPI
    from aiopenapi3.errors import HTTPClientError

    api = OpenAPI.load_sync(f"http://{guarded.http}/openapi.json", direct)
    question = api._.Assign.data.get_type()
    with pytest.raises(HTTPClientError) as caught:
        api._.Assign(data=question(**BLOCK))
    assert (caught.value.status_code, caught.value.data.status) == (401, "UNAUTHENTICATED")

    api.authenticate(bearer=TOKEN)
    then = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=1)
    for block, hours in (("B-1", 2), ("B-1", 0), ("B-2", 0)):
        answer = api._.Assign(data=question(**BLOCK, blockId=block, time=then - timedelta(hours=hours)))
        assert (answer.destination, answer.alternatives, answer.unusual) == ("pile", ["mill", "dump"], False)

    page = api._.ListDecisions(parameters={"blockId": "B-1", "pageSize": 1})
    (decision,) = page.decisions
    assert (decision.time, decision.request.blockId, decision.tonnes) == (then, "B-1", 1000)
    page = api._.ListDecisions(parameters={"blockId": "B-1", "pageToken": page.nextPageToken})
    assert [one.time for one in page.decisions] == [then - timedelta(hours=2)]

    with pytest.raises(HTTPClientError) as caught:
        api._.Assign(data=question(**BLOCK | {"values": {"cu": 190, "au": 1}}))
    error = caught.value.data
    assert (caught.value.status_code, error.status, error.field) == (400, "INVALID_ARGUMENT", "values.cu")


def test_what_each_rpc_takes_and_gives_fits_its_schemas(guarded, document):
    truck = str(uuid.uuid4())
    posts = [
        ("/v1/assign", BLOCK | {"requestId": truck, "loadTonnes": 90.5, "closed": ["dump"]}, 200),
        ("/v1/assign", BLOCK | {"requestId": truck}, 409),
        ("/v1/assign", BLOCK | {"dryRun": True}, 200),
        ("/v1/assign-batch", {"blocks": [BLOCK, {}]}, 200),
        ("/v1/report-tip", {"requestId": truck, "destination": "mill"}, 200),
        ("/v1/report-tip", {"requestId": "unknown", "destination": "mill"}, 404),
        ("/v1/report-survey", {"stocks": [{"location": "pile", "values": HELD}]}, 200),
        ("/v1/report-move", {"source": "pile", "destination": "mill", "tonnes": 100}, 200),
        ("/v1/plan-reclaim", {"fromInventory": True}, 200),
        ("/v1/plan-reclaim", {"unmined": 2}, 400),
    ]
    calls = posts + [(rpc.path, None, 200) for rpc in UNARY if rpc.verb == "GET"]
    assert {path for path, _, _ in calls} == {rpc.path for rpc in UNARY}
    for path, body, wanted in calls:
        operation = operations(document)["POST" if body else "GET", path]
        if body:
            check(document, operation["requestBody"]["content"], body)
        status, text = fetch(guarded, path, body, BEARER)
        assert status == wanted, text
        check(document, operation["responses"][str(status)]["content"], json.loads(text))


def test_every_route_of_the_app_is_described(document):
    app = http_port.HttpPort(MagicMock(), MagicMock())._runner.app
    routes = {(one.method, one.resource.canonical) for one in app.router.routes() if one.method != "HEAD"}
    assert routes == operations(document).keys()


def test_a_route_needs_the_token_just_where_it_says_so(guarded, document):
    with direct(base_url=f"http://{guarded.http}") as client:
        answers = {route: client.request(*route) for route in operations(document)}
    for (verb, path), operation in operations(document).items():
        answer = answers[verb, path]
        assert answer.status_code == (401 if operation["security"] else 200), path
        described = operation["responses"][str(answer.status_code)]
        assert answer.headers["Content-Type"].partition(";")[0] in described["content"], path
        assert all(name in answer.headers for name in described.get("headers", ())), path


def test_every_status_that_a_caller_can_see_is_described(document):
    hung_up = 499
    statuses = {*http_port._STATUSES.values(), 200, 413, 500} - {hung_up}
    assert set(map(int, document["paths"]["/v1/assign"]["post"]["responses"])) == statuses


def test_it_carries_the_protos_comments_and_says_what_is_always_sent(document):
    schemas = document["components"]["schemas"]
    listing = document["paths"]["/v1/decisions"]["get"]
    assert listing["description"] == "Read the ledger back, newest first."
    assert listing["parameters"][0]["description"] == "From this time."
    assert listing["parameters"][0]["schema"] == {"type": "string", "format": "date-time"}
    assert schemas["Move"]["description"] == "Material to send in the period being planned."
    assert schemas["AssignRequest"]["properties"]["labels"]["description"] == "Such as rock."
    assert schemas["Input"]["required"] == ["mine", "name", "label", "unit", "decides"]
    assert "required" not in schemas["AssignRequest"]
