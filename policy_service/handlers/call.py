"""What belongs to a call beside its request: what the port knows of it, and how a repeat is told."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from google.protobuf.message import Message

from policy_service.refusal import Refusal

Request = TypeVar("Request", bound=Message)


class Misreading(NamedTuple):
    """What was wrong with one block's JSON."""

    refusal: Refusal | None
    # By folded field: the refusal for a value that was left blank, should it be needed.
    blanks: Mapping[str, Refusal]


class Call(NamedTuple):
    seconds: float | None = None  # left of the caller's deadline
    misread: Mapping[int, Misreading] = {}  # by the block's index
    size: int = 0  # of the encoded request, if the port had it so


def without_id(request: Request) -> Request:
    """A copy with only what was asked, so that a repeat equals the first."""
    content = type(request)()
    content.CopyFrom(request)
    content.DiscardUnknownFields()
    content.ClearField("request_id")
    return content
