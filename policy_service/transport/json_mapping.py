"""Messages to and from protobuf's JSON mapping.

protobuf's own reader refuses much that ordinary programs send, takes `true` for 1, and fails a whole batch for one
block. So each document is first put into the form that it wants, and a fault is refused by its field, as it was sent.
"""

import json
import math
from collections.abc import Set
from contextlib import suppress
from typing import Any, cast

from google.protobuf import json_format
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp
from grpc import StatusCode

from policy_service.handlers.call import Misreading
from policy_service.limits import MAX_ENTRIES, MAX_HOLDINGS, MAX_TEXT, check_count
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import AssignBatchRequest, AssignRequest
from supply_chain.errors import suggestion
from supply_chain.expressions.tree import fold_case

_LONGEST_QUOTE = 60  # characters of what was sent
_LONGEST_WHOLE = 300  # digits: a double holds more, and Python refuses to read some thousands
_OBJECTS_A_BLOCK = 4  # itself, its values and its labels, and one to spare for a fault
_INT32 = range(-(2**31), 2**31)


def to_json(message: Message) -> str:
    return json.dumps(json_format.MessageToDict(message, always_print_fields_with_no_presence=True)) + "\n"


class _Object(tuple[tuple[str, Any], ...]):
    """A JSON object as its pairs, so that a name given twice is seen."""


class _Huge(str):
    """A number that no double holds, as it was written."""


class JsonReader:
    """Reads one request. Its methods raise Refusal, but a fault in a block is kept in `misread`, by its index."""

    def __init__(self, numbers: Set[str], most_blocks: int) -> None:
        """`numbers` are the folded names that the model reads as numbers."""
        self.misread: dict[int, Misreading] = {}
        self._numbers, self._most_blocks = numbers, most_blocks
        self._objects_left = _OBJECTS_A_BLOCK * max(most_blocks, MAX_HOLDINGS)

    def read_body(self, body: bytes, message: Message) -> None:
        try:
            document = json.loads(body, object_pairs_hook=self._object, parse_float=_real, parse_int=_whole)
            if not isinstance(document, _Object):
                raise ValueError("it is no JSON object")
        except (ValueError, RecursionError) as error:
            fault = f"The body is no {message.DESCRIPTOR.name}: {error}. Send it in protobuf's JSON mapping."
            raise Refusal(StatusCode.INVALID_ARGUMENT, fault) from None
        if isinstance(message, AssignRequest):
            self._read_block(document, message, 0, "")
        elif isinstance(message, AssignBatchRequest):
            self._read_batch(document, message)
        else:
            _fill(message, document)

    def read_query(self, pairs: list[tuple[str, str]], message: Message) -> None:
        # A + in a time's offset arrives as a space, unless the caller escaped it.
        repaired = [
            (name, text.replace(" ", "+") if name in ("since", "until") else text) for name, text in pairs
        ]
        _fill(message, _Object(repaired))

    def _object(self, pairs: list[tuple[str, Any]]) -> _Object:
        self._objects_left -= 1
        if self._objects_left < 0:  # refused here, before the rest takes time from other callers
            limits = f"{self._most_blocks:,} blocks, or {MAX_HOLDINGS:,} stocks"
            raise Refusal(
                StatusCode.INVALID_ARGUMENT,
                f"The body holds too much. Keep to the limit of {limits}.",
                "blocks",
            )
        return _Object(pairs)

    def _read_batch(self, document: _Object, batch: AssignBatchRequest) -> None:
        for _, blocks in _fields(document, batch.DESCRIPTOR, ""):
            if not isinstance(blocks, list):
                raise _wrong("blocks", blocks, "a list")
            check_count("blocks", blocks, self._most_blocks)
            for index, block in enumerate(blocks):
                self._read_block(block, batch.blocks.add(), index, f"blocks[{index}]: ")

    def _read_block(self, document: Any, block: AssignRequest, index: int, where: str) -> None:
        """All that can be read is, so that a refusal still has the block's id, and what it supersedes."""
        fields, faults, blanks = dict[str, Any](), list[Refusal](), dict[str, Refusal]()
        for pair in document if isinstance(document, _Object) else ():
            try:
                for field, value in _fields(_Object([pair]), block.DESCRIPTOR, ""):
                    if field.name in fields:
                        raise _twice(field.name)
                    fields[field.name] = value if field.name == "values" else _field(value, field, field.name)
            except Refusal as refusal:
                faults.append(refusal)
                if len(faults) > len(block.DESCRIPTOR.fields):
                    break
        if not isinstance(document, _Object):
            faults.append(_wrong("the block", document, "an object"))
        try:
            fields["values"] = self._values(fields.pop("values", _Object()), fields, blanks)
        except Refusal as refusal:
            faults.append(refusal)
        json_format.ParseDict({name: value for name, value in fields.items() if value is not None}, block)
        if faults or blanks:
            fault = Refusal(faults[0].code, where + str(faults[0]), faults[0].field) if faults else None
            self.misread[index] = Misreading(fault, blanks)

    def _values(self, given: Any, fields: dict[str, Any], blanks: dict[str, Refusal]) -> dict[str, float]:
        """A blank is left out. Text that the model does not read as a number is kept as a label."""
        values = {}
        for name, value in _entries(given, "values", MAX_ENTRIES).items():
            try:
                if (number := _number(value, f"values.{name}")) is None:
                    blanks[fold_case(f"values.{name}")] = _wrong(f"values.{name}", value, "a finite number")
                else:
                    values[name] = number
            except Refusal:
                if fold_case(name) in self._numbers:
                    raise
                text = value if isinstance(value, str) and _is_text(value) else _quoted(value)
                fields["labels"] = {name: text[:MAX_TEXT]} | (fields.get("labels") or {})
        return values


def _fill(message: Message, document: _Object) -> None:
    json_format.ParseDict(_message(document, cast(Descriptor, message.DESCRIPTOR), ""), message)


def _real(text: str) -> float | _Huge:
    return number if math.isfinite(number := float(text)) else _Huge(text)


def _whole(text: str) -> int | _Huge:
    return int(text) if len(text) <= _LONGEST_WHOLE else _Huge(text)


def _fields(document: _Object, kind: Descriptor, path: str) -> list[tuple[FieldDescriptor, Any]]:
    """Those that are neither null nor empty text."""
    found: dict[FieldDescriptor, Any] = {}
    for name, value in document:
        field = (
            kind.fields_by_name.get(name) or kind.fields_by_camelcase_name.get(name)
            if _is_text(name)
            else None
        )
        if field is None:
            hint = suggestion(_plain(name), kind.fields_by_name)
            raise invalid(path + _plain(name), f"is no field of {kind.name}. {hint}")
        if field in found:
            raise _twice(path + field.name)
        found[field] = value
    return [(field, value) for field, value in found.items() if value not in (None, "")]


def _message(document: Any, kind: Descriptor, path: str) -> dict[str, Any]:
    if not isinstance(document, _Object):
        raise _wrong(path.rstrip("."), document, "an object")
    fields = {one.name: _field(value, one, path + one.name) for one, value in _fields(document, kind, path)}
    return {name: value for name, value in fields.items() if value is not None}


def _field(value: Any, field: FieldDescriptor, path: str) -> Any:
    """None for a blank."""
    kind = field.message_type
    if kind and kind.GetOptions().map_entry:
        entries = _entries(value, path, MAX_HOLDINGS if field.name == "delivered" else MAX_ENTRIES)
        read = _number if kind.fields_by_name["value"].type == field.TYPE_DOUBLE else _label
        return {
            name: one for name, given in entries.items() if (one := read(given, f"{path}.{name}")) is not None
        }
    if not field.is_repeated:
        return _single(value, field, path)
    if not isinstance(value, list):
        raise _wrong(path, value, "a list")
    check_count(path, value, MAX_HOLDINGS if kind else MAX_ENTRIES)
    return [_single(one, field, f"{path}[{at}]") for at, one in enumerate(value)]


def _single(value: Any, field: FieldDescriptor, path: str) -> Any:
    if field.type == field.TYPE_STRING:
        return _text(value, path)
    if field.message_type and field.message_type is not Timestamp.DESCRIPTOR:
        return _message(value, field.message_type, f"{path}.")
    if field.message_type:
        with suppress(ValueError, OverflowError):
            if isinstance(value, str):
                # RFC 3339 allows a space for the T, and some clients send one.
                Timestamp().FromJsonString(text := value.replace(" ", "T", 1))
                return text
        raise _wrong(path, value, "a time with its zone, such as 2027-03-01T06:00:00-03:00")
    if field.type == field.TYPE_BOOL:
        if not isinstance(value, bool):
            raise _wrong(path, value, "true or false")
        return value
    number = _number(value, path)
    if field.type == field.TYPE_DOUBLE or number is None:
        return number
    if not (number.is_integer() and int(number) in _INT32):
        raise _wrong(path, value, "a whole number of at most nine digits")
    return int(number)


def _entries(value: Any, path: str, most: int) -> dict[str, Any]:
    if not isinstance(value, _Object):
        raise _wrong(path, value, "an object")
    check_count(path, value, most)
    entries = {}
    for name, one in value:
        if name in entries:
            raise _twice(f"{path}.{name}")
        entries[_text(name, f"{path}.{_plain(name)}")] = one
    return entries


def _number(value: Any, path: str) -> float | None:
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    with suppress(ValueError):
        if type(value) in (int, float, str) and math.isfinite(number := float(value)):
            return number
    raise _wrong(path, value, "a finite number")


def _text(value: Any, path: str) -> str:
    if type(value) is int or (type(value) is float and value.is_integer()):
        return str(int(value))
    if not (isinstance(value, str) and _is_text(value)):
        raise _wrong(path, value, "text in Unicode, or a whole number")
    return str(value)


def _label(value: Any, path: str) -> str | None:
    """A flag or a list is no code of any model, so it counts as blank."""
    if isinstance(value, str):
        return _text(value, path)
    return str(value) if type(value) in (int, float) else None


def _is_text(text: str) -> bool:
    """JSON can hold half of a surrogate pair, and UTF-8 cannot."""
    return text.isascii() or not any("\ud800" <= letter <= "\udfff" for letter in text)


def _plain(name: str) -> str:
    return name[:MAX_TEXT].encode(errors="backslashreplace").decode()


def _quoted(value: Any) -> str:
    if isinstance(value, _Object | list):
        return "an object" if isinstance(value, _Object) else "a list"
    text = value if isinstance(value, _Huge) else _plain(json.dumps(value, ensure_ascii=False))
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."


def _wrong(path: str, value: Any, wanted: str) -> Refusal:
    return invalid(_plain(path), f"is {_quoted(value)}. Give {wanted}.")


def _twice(path: str) -> Refusal:
    return invalid(_plain(path), "is given twice. Send it once.")
