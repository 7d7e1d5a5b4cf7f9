"""The parts of answers that are encoded here, since protobuf takes three times as long over a message for each block.

Encoded messages merge when they are joined. So protobuf encodes what blocks share once, each block's numbers are
filled in, and a batch is put together without being decoded again. benchmarks/encoding.py measures both ways.
"""

from collections.abc import Iterable
from functools import lru_cache

from policy_service.v1.policy_pb2 import AssignBatchResponse, AssignResponse, AssignResult

RECORDED = AssignResponse(recorded=True).SerializeToString()
UNUSUAL = AssignResponse(unusual=True).SerializeToString()
RESULTS = AssignBatchResponse.RESULTS_FIELD_NUMBER
ASSIGNMENT = AssignResult.ASSIGNMENT_FIELD_NUMBER
REQUEST_ID = AssignResponse.REQUEST_ID_FIELD_NUMBER

_SIZED = 2  # protobuf's wire type for text and messages
_DOUBLE_BYTES = 8
_CACHED_HEADINGS = 4_096  # answers come in few sizes


@lru_cache(_CACHED_HEADINGS)
def heading(field: int, size: int) -> bytes:
    """What goes before `size` bytes of text or message, to make them a field numbered under 16."""
    head = [field << 3 | _SIZED]
    while size > 0x7F:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*head, size])


def answer_template(shared: AssignResponse, options: Iterable[str | None]) -> bytes:
    """To be filled by `%` with little-endian doubles: the distance, and then the worth at each option.

    An option that is None takes a number too, and leaves it out.
    """
    parts = [AssignResponse(distance=1), *(name and AssignResponse(worth={name: 1}) for name in options)]
    blanks = (_escaped(one.SerializeToString()[:-_DOUBLE_BYTES]) + b"%b" if one else b"%.0b" for one in parts)
    return _escaped(shared.SerializeToString()) + b"".join(blanks)


def _escaped(encoded: bytes) -> bytes:
    return encoded.replace(b"%", b"%%")
