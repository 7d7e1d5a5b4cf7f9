"""Pieces of encoded answers. Encoded messages merge when they are joined, so what blocks share is encoded
once, and a batch is put together without being decoded again."""

import struct
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from policy_service.v1.policy_pb2 import AssignBatchResponse, AssignResponse, AssignResult
from supply_chain.arrays import Floats

RECORDED = AssignResponse(recorded=True).SerializeToString()
RESULTS = AssignBatchResponse.RESULTS_FIELD_NUMBER
ASSIGNMENT = AssignResult.ASSIGNMENT_FIELD_NUMBER

_DOUBLE, _SIZED = 1, 2  # protobuf's wire types
_DISTANCE = AssignResponse.DISTANCE_FIELD_NUMBER << 3 | _DOUBLE
_UNUSUAL = AssignResponse.UNUSUAL_FIELD_NUMBER << 3
_REQUEST_ID = AssignResponse.REQUEST_ID_FIELD_NUMBER
_pack = struct.Struct("<BdB?").pack
_CACHED_HEADINGS = 4_096  # answers come in few sizes


@lru_cache(_CACHED_HEADINGS)
def heading(field: int, size: int) -> bytes:
    """What goes before `size` bytes of text or message, to make them a field numbered under 16."""
    head = [field << 3 | _SIZED]
    while size > 0x7F:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*head, size])


def own_fields(distance: float, unusual: bool, request_id: str) -> bytes:
    """The part of an AssignResponse that differs from block to block."""
    text = request_id.encode()
    return _pack(_DISTANCE, distance, _UNUSUAL, unusual) + heading(_REQUEST_ID, len(text)) + text


def encoded_warnings(*warnings: str) -> bytes:
    return AssignResponse(warnings=warnings).SerializeToString()


class WorthEncoder:
    """Gives an AssignResponse's `worth` for any block, in a few microseconds."""

    def __init__(self, prices: Mapping[str, Floats]) -> None:
        """By candidate, the [tally] worth of a unit."""
        keys = [heading(1, len(name.encode())) + name.encode() + bytes([2 << 3 | _DOUBLE]) for name in prices]
        starts = [heading(AssignResponse.WORTH_FIELD_NUMBER, len(key) + 8) + key for key in keys]
        self._pack = struct.Struct("<" + "".join(f"{len(start)}sd" for start in starts)).pack
        self._fields = [field for start in starts for field in (start, 0.0)]
        self._of = np.array(list(prices.values())).dot

    def __call__(self, tally: list[float]) -> bytes:
        fields = self._fields.copy()
        fields[1::2] = self._of(tally).tolist()
        return self._pack(*fields)
