from hypothesis import example, given, settings
from hypothesis import strategies as st

from policy_service.decisions.wire import ASSIGNMENT, RECORDED, heading, own_fields
from policy_service.v1.policy_pb2 import AssignResponse, AssignResult


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 1e300), st.booleans(), st.text(max_size=300))
@example(0.0, False, "x" * 127)
@example(0.0, True, "é" * 64)
@example(0.0, True, "x" * 20_000)
def test_joined_pieces_read_as_the_message(distance, unusual, request_id):
    answer = own_fields(distance, unusual, request_id) + RECORDED
    whole = AssignResponse(distance=distance, unusual=unusual, request_id=request_id, recorded=True)
    assert AssignResult.FromString(heading(ASSIGNMENT, len(answer)) + answer).assignment == whole
