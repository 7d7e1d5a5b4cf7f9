"""JSON as ordinary programs write it."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policy_service.refusal import Refusal
from policy_service.transport.json_mapping import JsonReader, to_json
from policy_service.transport.rpcs import UNARY
from policy_service.v1 import policy_pb2 as pb
from tests.policy_service.probing import fetch, refusal_of

BLOCK = {"mine": "north", "values": {"cu": 2, "au": 1, "tonnes": 1000}, "labels": {"rock": "O"}}


def test_whole_numbers_for_ids_blanks_and_unused_text_are_taken(service):
    values = BLOCK["values"] | {"bench": "B4", "depth": None, "margin": ""}
    block = BLOCK | {"block_id": 4.2e1, "request_id": 2**70, "values": values, "period": "", "loadTonnes": ""}
    status, body = fetch(service, "/v1/assign", block)
    assert (status, json.loads(body)["requestId"]) == (200, str(2**70))
    tip = {"request_id": 2**70, "destination": "mill", "load_tonnes": "", "time": ""}
    assert fetch(service, "/v1/report-tip", tip)[0] == 200
    (decision,) = json.loads(fetch(service, "/v1/decisions?block_id=42&since=2020-01-01T00:00:00+02:00")[1])[
        "decisions"
    ]
    assert (decision["request"]["labels"], decision["tonnes"]) == ({"rock": "O", "bench": "B4"}, 1000)


FAULTS = [
    ('"values": {"cu": 1e400}', "values.cu is 1e400."),
    ('"values": {"cu": 1%s}' % ("0" * 5_000), "values.cu is 1000"),
    ('"values": {"cu": "n/a"}', 'values.cu is "n/a".'),
    ('"load_tonnes": 1%s' % ("0" * 400), "load_tonnes is 1000"),
    ('"period": 1.5', "period is 1.5."),
    ('"period": true', "period is true."),
    ('"closed": "mill"', 'closed is "mill". Give a list'),
    ('"time": "2027-03-01 06:00"', "with its zone"),
    ('"\\ud800": 1', "\\ud800 is no field"),
    ('"values": {"\\ud800": 1}', "values.\\ud800"),
    ('"blok_id": 1', "Did you mean 'block_id'?"),
    ('"mine": "a", "mine": "b"', "mine is given twice"),
]


def test_a_bad_block_is_quoted_with_its_index_and_spoils_no_other(service):
    blocks = [f'{{"request_id": "bad-{at}", {fault}}}' for at, (fault, _) in enumerate(FAULTS)]
    body = f'{{"blocks": [{",".join([json.dumps(BLOCK)] * 260 + blocks)}, 5]}}'
    results = json.loads(fetch(service, "/v1/assign-batch", body.encode())[1])["results"]
    assert [list(one) for one in results] == [["assignment"]] * 260 + [["error"]] * (len(FAULTS) + 1)
    for at, (block, (_, words)) in enumerate(zip(blocks, FAULTS, strict=True)):
        error = results[260 + at]["error"]
        assert error["requestId"] == f"bad-{at}"
        assert error["message"].startswith(f"blocks[{260 + at}]: ") and words in error["message"]
        status, alone = fetch(service, "/v1/assign", block.encode())
        assert status == 400 and words in json.loads(alone)["message"]


@pytest.mark.parametrize("item", ["{}", "0"])
def test_a_huge_batch_is_refused_before_any_of_it_is_converted(item):
    body, batch = f'{{"blocks": [{",".join([item] * 900_000)}]}}', pb.AssignBatchRequest()
    assert "10,000" in str(refusal_of(JsonReader(set(), 10_000).read_body, body.encode(), batch))
    assert not batch.blocks


NAMES = st.sampled_from(
    [*sorted({one.name for rpc in UNARY for one in rpc.request.DESCRIPTOR.fields}), "location", "\ud800"]
)
LEAVES = st.sampled_from(
    [None, True, "", "\udc00", "2027-01-01T00:00:00Z", "0000-01-01T00:00:00Z", "nan", "x", 10**400, 2**31]
)
DOCUMENTS = st.recursive(
    LEAVES | st.floats() | st.integers(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(DOCUMENTS)
def test_any_value_in_any_field_is_read_or_refused(value):
    for rpc in UNARY:
        for field in rpc.request.DESCRIPTOR.fields:
            reader, message = JsonReader({"tonnes"}, 10), rpc.request()
            try:
                reader.read_body(json.dumps({field.name: value}).encode(), message)
                refusals = [one.refusal for one in reader.misread.values() if one.refusal]
            except Refusal as refusal:
                refusals = [refusal]
            assert all(one.field and to_json(one.error()) for one in refusals)
            assert rpc.request.FromString(message.SerializeToString()) == message
