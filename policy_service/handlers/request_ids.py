"""Ids for the requests that bring none, and what a repeated id must come with.

The ids rise, so they are appended to the ledger's index, where random ones would each dirty a page.
"""

import secrets
import time
from itertools import count
from typing import TypeVar

from google.protobuf.message import Message

Request = TypeVar("Request", bound=Message)

_PREFIX = f"{int(time.time()):08x}-{secrets.token_hex(6)}-"
_SERIALS = count(10**11)  # all then have twelve digits, and so rise as text too


def new_request_id() -> str:
    return f"{_PREFIX}{next(_SERIALS)}"


def without_id(request: Request) -> Request:
    """A copy with only what was asked, so that a repeat equals the first."""
    content = type(request)()
    content.CopyFrom(request)
    content.DiscardUnknownFields()
    content.ClearField("request_id")
    return content
