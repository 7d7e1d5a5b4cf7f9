"""The HTTP port in OpenAPI 3.1, from `UNARY`, the messages' descriptors and the .proto's comments."""

import json
import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple, cast

from google.protobuf.descriptor import Descriptor, EnumDescriptor, FieldDescriptor
from google.protobuf.timestamp_pb2 import Timestamp

from policy_service.limits import MAX_MESSAGE_BYTES
from policy_service.transport.rpcs import UNARY, Rpc
from policy_service.v1 import policy_pb2 as pb

Json = dict[str, Any]

_SERVICE = pb.DESCRIPTOR.services_by_name["PolicyService"]
_JSON = "application/json"
_MAPPING = (
    "Bodies are in protobuf's JSON mapping, and the schemas give the form that answers use. A request may also "
    "spell a field as the .proto does (`request_id`), give an id as a whole number, and give a number as text. "
    'A null or "" counts as absent. An unknown field is refused. Later releases may add fields to an answer.'
)
_TOKEN = "One of the tokens in `serve --token-file`. A service that was started without it needs none."
_WITH_TOKEN: list[Json] = [{"bearer": []}, {}]  # the second is for a service that has no tokens
# The types that the .proto uses. Any other needs its form here, and in `JsonReader` if a request holds it.
_SCALARS: dict[int, Json] = {
    FieldDescriptor.TYPE_STRING: {"type": "string"},
    FieldDescriptor.TYPE_BOOL: {"type": "boolean"},
    FieldDescriptor.TYPE_DOUBLE: {"type": "number", "format": "double"},
    FieldDescriptor.TYPE_INT32: {"type": "integer", "format": "int32"},
}


class _Failure(NamedTuple):
    meaning: str
    verbs: tuple[str, ...] = ("GET", "POST")
    header: tuple[str, str] | None = None  # its name and meaning


_FAILURES = {
    "400": _Failure("INVALID_ARGUMENT or FAILED_PRECONDITION: the message names the cause and the cure."),
    "401": _Failure(
        "UNAUTHENTICATED: the token is missing or wrong.", header=("WWW-Authenticate", "Always Bearer.")
    ),
    "403": _Failure("PERMISSION_DENIED: a browser posted to a service that has no tokens.", ("POST",)),
    "404": _Failure("NOT_FOUND: a request_id or a block_id that it names is unknown.", ("POST",)),
    "409": _Failure("ALREADY_EXISTS: the request_id was used for a different question.", ("POST",)),
    "413": _Failure(f"RESOURCE_EXHAUSTED: the body is over {MAX_MESSAGE_BYTES:,} bytes.", ("POST",)),
    "429": _Failure(
        "RESOURCE_EXHAUSTED: too much work is in flight.", header=("Retry-After", "Seconds to wait.")
    ),
    "500": _Failure("INTERNAL: the service met a fault of its own. See its log."),
    "503": _Failure("UNAVAILABLE: the service cannot answer now. Ask again with the same request_id."),
    "504": _Failure("DEADLINE_EXCEEDED: the body did not all come, or a plan took too long.", ("POST",)),
}


def openapi_json(page: Mapping[str, str]) -> str:
    """What /openapi.json holds. `page` gives the media type of each file of the dispatcher's page, by its path."""
    paths = _other_paths(page)
    for rpc in UNARY:
        paths.setdefault(rpc.path, {})[rpc.verb.lower()] = _operation(rpc)
    document = {
        "openapi": "3.1.0",
        "info": {
            "title": "oreroute",
            "version": _SERVICE.full_name.split(".")[-2],
            "description": f"{_comments()[_SERVICE.full_name]}\n\n{_MAPPING}",
        },
        "servers": [{"url": "/"}],
        "paths": paths,
        "components": {
            "schemas": _schemas(),
            "securitySchemes": {"bearer": {"type": "http", "scheme": "bearer", "description": _TOKEN}},
        },
    }
    return json.dumps(document, indent=2) + "\n"


def _other_paths(page: Mapping[str, str]) -> dict[str, Json]:
    """The routes that are not RPCs."""

    def get(name: str, meaning: str, responses: Json, **more: Any) -> Json:
        operation = {"operationId": name, "tags": ["service"], "description": meaning, "security": []}
        return {"get": operation | {"responses": responses} | more}

    def text(meaning: str, media_type: str = "text/plain") -> Json:
        return _response(meaning, {"type": "string"}, media_type)

    def page_file(path: str) -> Json:
        name = "".join(word.capitalize() for word in re.findall(r"[^\W_]+", path))
        meaning = "The dispatcher's page." if path == "/" else "A file that the dispatcher's page loads."
        return get(f"GetPage{name}", meaning, {"200": text("The file.", page[path])}, tags=["page"])

    return {path: page_file(path) for path in page} | {
        "/healthz": get("GetHealth", "Whether the process is alive.", {"200": text("It is.")}),
        "/readyz": get(
            "GetReadiness",
            "Whether to send it calls.",
            {"200": text("It is ready."), "503": text("It is stopping.")},
        ),
        "/metrics": get(
            "GetMetrics",
            "The metrics, for Prometheus.",
            {"200": text("In Prometheus's text format."), "401": _failure(_FAILURES["401"])},
            security=_WITH_TOKEN,
        ),
        "/openapi.json": get(
            "GetOpenApi", "This document.", {"200": _response("In OpenAPI 3.1.", {"type": "object"})}
        ),
    }


def _operation(rpc: Rpc) -> Json:
    request = cast(Descriptor, rpc.request.DESCRIPTOR)
    answer = _response("The answer.", _reference(cast(Descriptor, rpc.response.DESCRIPTOR)))
    failures = {status: _failure(one) for status, one in _FAILURES.items() if rpc.verb in one.verbs}
    operation = {
        "operationId": rpc.name,
        "tags": ["dispatch"],
        **_described(f"{_SERVICE.full_name}.{rpc.name}"),
        "security": _WITH_TOKEN,
        "responses": {"200": answer, **failures},
    }
    if rpc.verb == "POST":
        operation["requestBody"] = {"required": True, "content": {_JSON: {"schema": _reference(request)}}}
    elif request.fields:
        operation["parameters"] = [
            {"name": one.json_name, "in": "query", **_described(one.full_name), "schema": _field(one)}
            for one in request.fields
        ]
    return operation


def _response(meaning: str, schema: Json, media_type: str = _JSON) -> Json:
    return {"description": meaning, "content": {media_type: {"schema": schema}}}


def _failure(failure: _Failure) -> Json:
    response = _response(failure.meaning, _reference(pb.Error.DESCRIPTOR))
    if failure.header:
        name, meaning = failure.header
        response["headers"] = {name: {"description": meaning, "schema": {"type": "string"}}}
    return response


def _schemas() -> Json:
    asked = _within([cast(Descriptor, rpc.request.DESCRIPTOR) for rpc in UNARY if rpc.verb == "POST"])
    answers = [cast(Descriptor, rpc.response.DESCRIPTOR) for rpc in UNARY]
    kinds = asked | _within([*answers, pb.Error.DESCRIPTOR])
    fields = [one for kind in kinds.values() for one in kind.fields]
    messages = {name: _message(kind, name in asked) for name, kind in kinds.items()}
    return messages | {_name(one.enum_type): _enumeration(one.enum_type) for one in fields if one.enum_type}


def _within(kinds: list[Descriptor]) -> dict[str, Descriptor]:
    """These messages and all that they hold, by the names of their schemas."""
    found: dict[str, Descriptor] = {}
    waiting = list(kinds)
    while waiting:
        kind = waiting.pop(0)
        if kind is Timestamp.DESCRIPTOR or _name(kind) in found:
            continue
        if not kind.GetOptions().map_entry:
            found[_name(kind)] = kind
        waiting += [one.message_type for one in kind.fields if one.message_type]
    return found


def _message(kind: Descriptor, is_asked: bool) -> Json:
    """A request may leave out any field. An answer has all but those that can be absent, even if false or zero."""
    properties = {one.json_name: _field(one) | _described(one.full_name) for one in kind.fields}
    schema = {"type": "object", **_described(kind.full_name), "properties": properties}
    if not is_asked and (always := [one.json_name for one in kind.fields if not one.has_presence]):
        schema["required"] = always
    # As a `oneOf`, generators would make a union of nameless types. An `optional` field is a oneof of one.
    for choice in (one for one in kind.oneofs if len(one.fields) > 1):
        names = " and ".join(f"`{one.json_name}`" for one in choice.fields)
        schema["description"] = f"{schema.get('description', '')} It holds only one of {names}.".lstrip()
    return schema


def _enumeration(kind: EnumDescriptor) -> Json:
    """It is sent by its values' names. OpenAPI has no place for their comments but the description."""
    comments = _comments()
    lines = [comments.get(kind.full_name, "")]
    lines += [
        f"- `{name}`: {comment}"
        for name in kind.values_by_name
        if (comment := comments.get(f"{kind.full_name}.{name}"))
    ]
    schema = {"type": "string", "enum": [one.name for one in kind.values]}
    return schema | ({"description": "\n".join(lines).strip()} if any(lines) else {})


def _field(field: FieldDescriptor) -> Json:
    kind = field.message_type
    if kind and kind.GetOptions().map_entry:
        return {"type": "object", "additionalProperties": _field(kind.fields_by_name["value"])}
    if kind is Timestamp.DESCRIPTOR:
        single = {"type": "string", "format": "date-time"}
    elif field.enum_type:
        single = _reference(field.enum_type)
    else:
        single = _reference(kind) if kind else _SCALARS[field.type]
    return {"type": "array", "items": single} if field.is_repeated else single


def _name(kind: Descriptor | EnumDescriptor) -> str:
    return kind.full_name.removeprefix(f"{kind.file.package}.")


def _reference(kind: Descriptor | EnumDescriptor) -> Json:
    return {"$ref": f"#/components/schemas/{_name(kind)}"}


def _described(full_name: str) -> Json:
    return {"description": comment} if (comment := _comments().get(full_name)) else {}


@cache
def _comments() -> dict[str, str]:
    """By full name, as protos/generate.py wrote them."""
    return dict(json.loads(files("policy_service.v1").joinpath("policy_comments.json").read_bytes()))
