import struct

from hypothesis import example, given, settings
from hypothesis import strategies as st

from policy_service.decisions.wire import ASSIGNMENT, RECORDED, REQUEST_ID, answer_template, heading
from policy_service.v1.policy_pb2 import AssignResponse, AssignResult

NUMBERS = st.floats(-1e300, 1e300)


@settings(derandomize=True, deadline=None)
@given(st.tuples(NUMBERS, NUMBERS, NUMBERS), st.text(min_size=1, max_size=40), st.text(max_size=300))
@example((0.0, 0.0, 0.0), "100%b", "x" * 127)
@example((0.0, 1.0, 2.0), "x" * 37, "é" * 64)  # 37 is the byte for a per cent sign
@example((0.0, 1.0, 2.0), "mill", "x" * 20_000)
def test_joined_pieces_read_as_the_message(numbers, destination, request_id):
    template = answer_template(AssignResponse(destination=destination), [None, destination])
    filled, name = template % tuple(struct.pack("<d", one) for one in numbers), request_id.encode()
    answer = heading(REQUEST_ID, len(name)) + name + filled + RECORDED
    whole = AssignResponse(
        destination=destination,
        distance=numbers[0],
        worth={destination: numbers[2]},
        request_id=request_id,
        recorded=True,
    )
    assert AssignResult.FromString(heading(ASSIGNMENT, len(answer)) + answer).assignment == whole
