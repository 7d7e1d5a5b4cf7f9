"""Messages to and from protobuf's JSON mapping."""

import json
import math
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import Message
from grpc import StatusCode

from policy_service.refusal import Refusal

_NUMBER_FIELDS = ("load_tonnes", "loadTonnes", "unmined")


def to_json(message: Message) -> str:
    return json.dumps(json_format.MessageToDict(message, always_print_fields_with_no_presence=True)) + "\n"


def from_json(body: bytes, message: Message) -> None:
    """Fill `message`, or raise Refusal."""
    try:
        document = json.loads(body, object_pairs_hook=_object)
        if not isinstance(document, dict):
            raise ValueError("it is no JSON object")
        json_format.ParseDict(document, message)
    except (json_format.ParseError, ValueError, RecursionError) as error:
        cause = " ".join(str(error).encode(errors="replace").decode().split())[:500].rstrip(".")
        fault = f"The body is no {message.DESCRIPTOR.name}: {cause}. Send it in protobuf's JSON mapping."
        raise Refusal(StatusCode.INVALID_ARGUMENT, fault) from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Let a bad cell through as NaN or blank, to be refused by name and for its own block alone.

    protobuf's reader would refuse a whole batch for one null, and would take `true` for 1.
    """
    entries = {}
    for key, value in pairs:
        if key in entries:
            raise ValueError(f"it gives {key!r} twice")
        if key in ("values", "delivered") and isinstance(value, dict):
            value = {name: _number(one) for name, one in value.items()}
        elif key == "labels" and isinstance(value, dict):
            value = {name: str(one) if type(one) in (str, int, float) else "" for name, one in value.items()}
        elif key in _NUMBER_FIELDS and isinstance(value, bool | float):
            value = _number(value)
        entries[key] = value
    return entries


def _number(value: Any) -> float | str:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return "NaN"
    return number if math.isfinite(number) else "NaN"
