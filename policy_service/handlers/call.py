"""What a port knows of a call, beside its request."""

from collections.abc import Mapping
from typing import NamedTuple

from policy_service.refusal import Refusal


class Misreading(NamedTuple):
    """What was wrong with one block's JSON."""

    refusal: Refusal | None
    # By folded field: the refusal for a value that was left blank, should it be needed.
    blanks: Mapping[str, Refusal]


class Call(NamedTuple):
    seconds: float | None = None  # left of the caller's deadline
    misread: Mapping[int, Misreading] = {}  # by the block's index
